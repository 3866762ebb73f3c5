import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatSnapshot } from '../../../../clients/node/cli/format-json.js';
import { parseJson } from '../../../../clients/node/cli/parse-json.js';

test.each<[unknown, string]>([
  [undefined, '{"$undefined":true}'],
  [new Uint8Array([0, 1, 2, 255]).subarray(1), '{"$bytes":"AQL/"}'],
  [new Date(0), '{"$date":"1970-01-01T00:00:00.000Z"}'],
  [new Date(NaN), '{"$date":null}'],
  [new Map([[1n, new Set(['a'])]]), '{"$map":[[{"$bigint":"1"},{"$set":["a"]}]]}'],
  [[NaN, -Infinity, -0], '[{"$number":"NaN"},{"$number":"-Infinity"},-0]'],
  [{ missing: undefined }, '{"missing":{"$undefined":true}}'],
  [2 ** 60, '1152921504606846976'],
])('%o prints as %s', (value, text) => {
  expect(formatSnapshot(new Map([['a', value]]))).toBe(`{"a":${text}}`);
});

test('ids are sorted, and none is special', () => {
  const snapshot = new Map(['toJSON', '__proto__', 'a\n"b"', '1'].map((id, index) => [id, index]));
  expect(formatSnapshot(snapshot)).toBe('{"1":3,"__proto__":1,"a\\n\\"b\\"":2,"toJSON":0}');
});

test('JSON data that is printed reads back as itself', () => {
  const largeInteger = fc.double({ min: 2 ** 53, max: 1e22, noNaN: true });
  fc.assert(
    fc.property(fc.oneof(fc.jsonValue({ stringUnit: 'binary' }), largeInteger), (value) => {
      expect(parseJson(formatSnapshot(new Map([['a', value]])), 'The line')).toEqual({ a: value });
    }),
  );
});
