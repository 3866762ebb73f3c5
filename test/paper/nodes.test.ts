import { expect, onTestFinished, test } from 'vitest';
import {
  Ela,
  joinAcAso,
  joinAgreement,
  joinStateMachine,
  joinTsAso,
  maxima,
  sets,
  vectors,
} from '../../clients/paper.js';
import { enter, failure, keep, startRelay } from '../support/rooms.js';

const ids = ['a', 'b', 'c'];

function start(relay, id, options = {}, join = joinAcAso) {
  const node = join(relay.url, 'room', { id, ids, ...options });
  onTestFinished(() => node.leave());
  return node;
}

test.each(
  [
    [{ f: 2 }, /f must be .* below n \/ 2 and n is 3/],
    [{ ids: ['a', 'b', 'c', 'd'], f: 2 }, /from 0 to 1: it must be below n \/ 2/],
    [{ f: -1 }, /f must be a whole number/],
    [{ ids: 'abc' }, /array of 1 to 64/],
    [{ ids: ['a', 'é', 'e\u0301'] }, /an id twice/],
    [{ id: 'z' }, /"z" is not among/],
    [{ timeout: 5 }, /no option "timeout"/],
    [{ lattice: sets }, /join function/, joinAgreement],
    [{ agreement: 'ela' }, /class such as Ela/, joinTsAso],
    [{ initial: 0 }, /apply must be a function/, joinStateMachine],
  ].map(([options, message, join]) => ({ options, message, join })),
)('$options is refused', async ({ options, message, join }) => {
  const relay = await startRelay();
  expect(() => start(relay, 'a', options, join)).toThrow(
    expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringMatching(message) }),
  );
});

test('calls wait for a quorum and run in order, and a late node catches up', async () => {
  const relay = await startRelay();
  const a = start(relay, 'a');
  const calls = [a.update(1), a.scan(), a.update(new Date(5))];
  start(relay, 'b', { ids: ids.toReversed() });
  expect((await Promise.all(calls))[1]).toEqual(new Map([['a', 1]]));
  expect(await start(relay, 'c').scan()).toEqual(new Map([['a', new Date(5)]]));
});

test('a run is not disturbed by a keeper, or by a room of the same name', async () => {
  const relay = await startRelay();
  await keep(relay);
  const room = enter(relay, 'a');
  await room.update('room');
  const [a, b] = ['a', 'b'].map((id) => start(relay, id));
  await a.update('run');
  expect([(await b.scan()).get('a'), (await room.scan()).get('a')]).toEqual(['run', 'room']);
});

test('a node that has left cannot come back, since it has forgotten what it acknowledged', async () => {
  const relay = await startRelay();
  const [a, b, c] = ids.map((id) => start(relay, id));
  await Promise.all([a, b, c].map((node) => node.update(1)));
  await c.leave();
  expect(await failure(c.scan())).toMatchObject({ code: 'CLOSED' });
  expect(await failure(start(relay, 'c').scan())).toMatchObject({ code: 'ID_TAKEN' });
  expect((await a.scan()).size).toBe(3);
});

test('more than f crashes end the run, and a name is free once everyone has left', async () => {
  const relay = await startRelay();
  const [a, b, c] = ids.map((id) => start(relay, id));
  await Promise.all([a, b, c].map((node) => node.update(1)));
  await Promise.all([b.leave(), c.leave()]);
  expect(await failure(a.scan())).toMatchObject({
    code: 'TOO_FEW_MEMBERS',
    message: expect.stringContaining('["b","c"]'),
  });
  const [again] = ids.map((id) => start(relay, id));
  expect(await again.scan()).toEqual(new Map());
});

test('a call with no quorum times out, and says who is absent', async () => {
  const error = await failure(start(await startRelay(), 'a').scan({ timeoutMs: 1 }));
  expect(error.code).toBe('TOO_FEW_MEMBERS');
  expect(error.message).toMatch(/needs 2 of the 3 nodes.*"b","c"/);
});

test('a node with other settings is turned away', async () => {
  const relay = await startRelay();
  const [a] = ['a', 'b'].map((id) => start(relay, id));
  await a.update(1);
  expect((await failure(start(relay, 'c', {}, joinTsAso).scan())).message).toMatch(/The nodes disagree/);
  expect((await a.scan()).get('a')).toBe(1);
});

test('a node that loses the relay fails its calls', async () => {
  const relay = await startRelay();
  const waiting = failure(start(relay, 'a').scan());
  await relay.close();
  expect((await waiting).code).toBe('UNREACHABLE');
});

test('a bad value is refused before it is sent, and a node proposes once', async () => {
  const relay = await startRelay();
  const [a] = ids.map((id) => start(relay, id, { lattice: vectors(maxima()) }, joinAgreement));
  expect(await failure(a.propose(['x']))).toMatchObject({ code: 'INVALID_VALUE', outcome: 'not-applied' });
  expect((await failure(a.propose(new Uint8Array(2 ** 20)))).code).toBe('VALUE_TOO_LARGE');
  expect(await a.propose([1, null, 3])).toEqual([1, null, 3]);
  expect((await failure(a.propose([2]))).message).toMatch(/only once/);
});

test('TS-ASO runs over an agreement that it has never heard of', async () => {
  const relay = await startRelay();
  class Custom extends Ela {}
  const [a, b] = ids.map((id) => start(relay, id, { agreement: Custom }, joinTsAso));
  await Promise.all([a.update('x'), b.update('y')]);
  expect(Object.fromEntries(await a.scan())).toEqual({ a: 'x', b: 'y' });
});

test('the ready lattices join their elements, and refuse anything else', () => {
  expect(sets().join(new Set([1, 2]), new Set([2, 3]))).toEqual(new Set([1, 2, 3]));
  expect(maxima().join(-2, -1)).toBe(-1);
  expect(vectors(maxima()).join([1, null, 5], [2, 0])).toEqual([2, 0, 5]);
  expect(() => sets().join(new Set([{}]), new Set())).toThrow(/no objects/);
  expect(() => sets().join([], [])).toThrow(/a Set/);
  expect(() => maxima().join(NaN, 1)).toThrow(/a number/);
  expect(() => vectors(3)).toThrow(/lattice of its places/);
});
