import { describe, expect, test } from 'vitest';
import { parseJson } from '../../../../clients/node/cli/parse-json.js';

const parse = (text: string) => parseJson(text, 'The value');
const failure = (code: string, part: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(part) });

describe('numbers', () => {
  test.each(['9007199254740993', '-9007199254740993', '9007199254740993.0', '1234567890123456789', '1e400'])(
    '%s is refused, with its place',
    (literal) => {
      expect(() => parse(`{\r\n "id": ${literal}}`)).toThrow(
        failure('INEXACT_NUMBER', `${literal} at line 2, column 8`),
      );
    },
  );

  test.each([
    '9007199254740991',
    '9007199254740992',
    '10000000000000000',
    '6.02e23',
    '0.1234567890123456789',
    '-0',
  ])('%s is accepted', (literal) => expect(parse(literal)).toBe(Number(literal)));

  test('digits inside a string are text, whatever escapes come before them', () => {
    expect(parse(String.raw`["\"9007199254740993", "\\", "9007199254740993"]`)).toHaveLength(3);
    expect(() => parse(String.raw`["\\", 9007199254740993]`)).toThrow(failure('INEXACT_NUMBER', 'column 8'));
  });
});

describe('text that is not JSON', () => {
  test.each([
    [' \r\n', 'The value is empty'],
    ['{\n  "a": 1,\n}', 'line 3, column 1'],
    ['hello', 'needs double quotes'],
    ['{points:5}', 'needs double quotes'],
  ])('%j is explained', (text, part) => expect(() => parse(text)).toThrow(failure('INVALID_JSON', part)));

  test('is quoted without its control characters', () => {
    expect(() => parse('[\n\x1b[2J]')).toThrow(/^\P{Cc}+$/u);
  });
});
