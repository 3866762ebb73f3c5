import { expect, test } from 'vitest';
import { checkMergedObjects, checkObjects } from './object-checks.js';
import { digestWith } from './ordered-calls.mjs';

const [X, Y] = ['m/x', 'm/y'];
const versions = (reads) =>
  Object.fromEntries(
    Object.entries(reads).map(([key, id]) => [key, id && (id.includes('#') ? id : `${id}#1`)]),
  );
const call = (kind, start, end, { reads, ...fields }) => ({
  ...{ object: 'transaction', kind, peer: 'p', start, end, ...fields },
  ...(reads && { reads: versions(reads) }),
});
const tx = (id, start, end, fields) =>
  call('transact', start, end, { id, ...(end && { run: 1 }), ...fields });
const set = (id, start, end, key, more = {}) => call('set', start, end, { id, sets: [key], ...more });
const remove = (id, start, end, key) => call('delete', start, end, { id, deletes: [key] });
const get = (start, end, reads) => call('entries', start, end, { reads });
const add = (id, start, end, more = {}) => call('add', start, end, { id, counter: 'n', adds: true, ...more });
const count = (start, end, count) => call('get', start, end, { counter: 'n', count });
const place = (place) => ({ series: 's', place });

const command = (id, start, end, more = {}) => ({
  object: 'ordered',
  kind: 'command',
  id,
  peer: 'p',
  sender: 'p',
  refusedAt: null,
  start,
  end,
  ...more,
});
const logOf = (ids) => [...ids].map((id) => [id, 'p']);
const seen = (log) => ({ length: log.length, digest: log.reduce(digestWith, 0) });
const query = (start, end, ids) => ({
  object: 'ordered',
  kind: 'query',
  peer: 'q',
  start,
  end,
  ...seen(logOf(ids)),
});
const last = (ids, log = logOf(ids)) => ({ ...query(90, 91, ids), ...seen(log), log });

/** Each gives a sound history, or with `bad` one that differs from it by the anomaly alone. */
type Pair = [anomaly: string, complaint: RegExp, history: (bad: boolean) => object[]];

const transactions: Pair[] = [
  [
    'a lost update',
    /both replaced/,
    (bad) => [
      tx('A', 1, 9, { reads: { [X]: null }, sets: [X] }),
      tx('B', 1, 9, { reads: { [X]: bad ? null : 'A' }, sets: [X] }),
    ],
  ],
  [
    'write skew',
    /must precede the next: (A, B, A|B, A, B)$/,
    (bad) => [
      tx('A', 1, 9, { reads: { [X]: null, [Y]: null }, sets: [X] }),
      tx('B', 1, 9, { reads: { [X]: bad ? null : 'A', [Y]: null }, sets: [Y] }),
    ],
  ],
  [
    'two that read each other',
    /must precede the next/,
    (bad) => [
      tx('A', 1, 9, { reads: { [Y]: bad ? 'B' : null }, sets: [X] }),
      tx('B', 1, 9, { reads: { [X]: 'A' }, sets: [Y] }),
    ],
  ],
  [
    'readers that disagree on the order of two writes',
    /must precede the next/,
    (bad) => [
      set('A', 1, 9, X),
      set('B', 1, 9, Y),
      get(1, 9, { [X]: 'A', [Y]: null }),
      get(1, 9, { [X]: bad ? null : 'A', [Y]: 'B' }),
    ],
  ],
  [
    'a phantom insert',
    /must precede the next/,
    (bad) => [
      tx('A', 1, 9, { listed: ['m'], sets: [X] }),
      tx('B', 1, 9, { listed: ['m'], reads: bad ? {} : { [X]: 'A' }, sets: [Y] }),
    ],
  ],
  [
    'a phantom that a blind delete leaves',
    /must precede/,
    (bad) => [
      set('S', 1, 2, X),
      tx('A', 3, 9, { listed: ['m'], reads: { [X]: 'S' }, sets: [Y] }),
      remove('D', 4, 5, X),
      get(6, 7, { [Y]: bad ? null : 'A' }),
    ],
  ],
  [
    'a seat that is booked twice after it was freed',
    /both replaced m\/x of D/,
    (bad) => [
      set('S', 1, 2, X),
      tx('D', 3, 4, { reads: { [X]: 'S' }, deletes: [X] }),
      tx('A', 5, 9, { reads: { [X]: null }, sets: [X] }),
      tx('B', 5, 9, { reads: { [X]: bad ? null : 'A' }, sets: [X] }),
    ],
  ],
  [
    'a deleted key that is back',
    /must precede/,
    (bad) => [set('S', 1, 2, X), remove('D', 3, 4, X), get(5, 6, { [X]: bad ? 'S' : null })],
  ],
  [
    'a key that vanishes',
    /found m\/x empty/,
    (bad) => [remove('D', 1, bad ? 2 : null, X), set('S', 3, 4, X), get(5, 6, { [X]: null })],
  ],
  [
    'two that raise a counter from one value',
    /both raised n from 0/,
    (bad) => [
      tx('A', 1, 9, { counter: 'n', count: 0, adds: true }),
      tx('B', 1, 9, { counter: 'n', count: bad ? 0 : 1, adds: true }),
    ],
  ],
  [
    'a count that misses a blind add',
    /it read 0 when it was at least 1/,
    (bad) => [
      tx('A', 1, 9, { counter: 'n', count: 0, sets: [X] }),
      add('B', 2, 3),
      get(4, 5, { [X]: bad ? null : 'A' }),
    ],
  ],
  [
    'a stale transaction that only reads',
    /must precede A, which ended before/,
    (bad) => [
      tx('S', 1, 2, { sets: [X] }),
      tx('A', 3, 5, { reads: { [X]: 'S' }, sets: [X] }),
      tx('R', bad ? 6 : 5, 7, { reads: { [X]: 'S' } }),
    ],
  ],
  [
    'a stale transaction that throws',
    /must precede/,
    (bad) => [
      set('S', 1, 2, X),
      set('A', 3, 4, X),
      tx('T', 5, 6, { reads: { [X]: bad ? 'S' : 'A' }, sets: [Y], withheld: true }),
    ],
  ],
  [
    'a write that counts as made before it began',
    /must precede/,
    (bad) => [
      tx('A', 1, 9, { reads: { [X]: null }, sets: [Y] }),
      set('B', 2, 3, X),
      tx('R', bad ? 4 : 3, 5, { reads: { [Y]: null } }),
    ],
  ],
  [
    'a read from the future',
    /A must precede/,
    (bad) => [get(1, bad ? 2 : 3, { [X]: 'A' }), set('A', 3, 4, X)],
  ],
  [
    'a write by a transaction that threw',
    /was not written/,
    (bad) => [tx('T', 1, 2, { sets: [X], withheld: true }), get(3, 4, { [X]: bad ? 'T' : null })],
  ],
  [
    'an add by a transaction that threw',
    /read 1 after 0 adds/,
    (bad) => [tx('T', 1, 2, { counter: 'n', adds: true, withheld: true }), count(3, 4, bad ? 1 : 0)],
  ],
  [
    'a write that failed as not applied',
    /was not written/,
    (bad) => [...(bad ? [] : [tx('A', 1, null, { sets: [X] })]), get(3, 4, { [X]: 'A' })],
  ],
  [
    'a write by an earlier run',
    /but run 2 applied/,
    (bad) => [tx('A', 1, 2, { sets: [X], run: 2 }), get(3, 4, { [X]: bad ? 'A#1' : 'A#2' })],
  ],
  [
    'two runs of an unfinished call that both apply',
    /but run 1 applied/,
    (bad) => [
      tx('A', 1, null, { sets: [X] }),
      get(3, 4, { [X]: 'A#1' }),
      get(5, 6, { [X]: bad ? 'A#2' : 'A#1' }),
    ],
  ],
  [
    'a write that applies again',
    /must precede/,
    (bad) => [
      tx('A', 1, null, { sets: [X] }),
      get(2, 3, { [X]: 'A' }),
      set('B', 4, 5, X),
      get(6, 7, { [X]: bad ? 'A' : 'B' }),
    ],
  ],
  [
    'an add that applies twice',
    /read 2 after 1 adds/,
    (bad) => [tx('A', 1, 2, { counter: 'n', adds: true }), count(3, 4, bad ? 2 : 1)],
  ],
  [
    'half of the keys of an unfinished transaction',
    /must precede/,
    (bad) => [
      tx('A', 1, null, { sets: [X, Y] }),
      get(2, 3, { [X]: 'A' }),
      get(4, 5, { [Y]: bad ? null : 'A' }),
    ],
  ],
  [
    'an unfinished transaction without its add',
    /at least 1/,
    (bad) => [
      tx('A', 1, null, { sets: [X], counter: 'n', adds: true }),
      get(2, 3, { [X]: 'A' }),
      count(4, 5, bad ? 0 : 1),
    ],
  ],
  [
    'an unfinished transaction with only its delete',
    /empty|must precede/,
    (bad) => [
      set('S', 1, 2, X),
      tx('A', 3, null, { deletes: [X], sets: [Y] }),
      get(4, 5, { [X]: null }),
      get(6, 7, { [Y]: bad ? null : 'A' }),
    ],
  ],
  [
    'blind transactions that interleave',
    /must precede/,
    (bad) => [
      tx('A', 1, 2, { sets: [X, Y] }),
      tx('B', 1, 2, { sets: [X, Y] }),
      get(3, 4, { [X]: 'A', [Y]: bad ? 'B' : 'A' }),
    ],
  ],
  ['accounts that do not add up', /add up to 5/, (bad) => [{ ...get(1, 2, {}), total: bad ? 5 : 0 }]],
  [
    'a flaw that the caller saw',
    /A did not see/,
    (bad) => [tx('A', 1, 2, bad ? { flaw: 'did not see' } : {})],
  ],
  [
    "one peer's sets of a key out of order",
    /must precede/,
    (bad) => [set('A', 1, 5, X, place(1)), set('B', 2, 5, X, place(2)), get(6, 7, { [X]: bad ? 'A' : 'B' })],
  ],
  [
    'a slot that overtakes a transaction',
    /must precede/,
    (bad) => [
      tx('A', 1, 9, { sets: [X], ...place(1) }),
      set('B', 2, 9, 'turns/p', place(2)),
      get(3, 4, { 'turns/p': 'B' }),
      get(5, 6, { [X]: bad ? null : 'A' }),
    ],
  ],
  [
    'a set that overtakes an add',
    /at least 1/,
    (bad) => [
      add('A', 1, 9, place(1)),
      set('B', 2, 9, X, bad ? place(2) : {}),
      get(3, 4, { [X]: 'B' }),
      count(5, 6, 0),
    ],
  ],
  [
    'a command that overtakes a set',
    /must precede/,
    (bad) => [
      set('A', 1, 9, X, place(1)),
      command('b', 2, 9, place(2)),
      query(3, 4, 'b'),
      get(5, 6, { [X]: bad ? null : 'A' }),
      last('b'),
    ],
  ],
];

const both = [command('a', 1, 9), command('b', 1, 9)];

const machines: Pair[] = [
  [
    'peers with two orders',
    /another order/,
    (bad) => [...both, query(10, 11, bad ? 'ba' : 'ab'), last('ab')],
  ],
  [
    'an order against the clock',
    /b found the log empty/,
    (bad) => [command('a', 1, bad ? 2 : 3), command('b', 3, 4), last('ba')],
  ],
  [
    'an order against the calls',
    /must precede/,
    (bad) => [command('a', 1, 9, place(1)), command('b', 2, 9, place(2)), last(bad ? 'ba' : 'ab')],
  ],
  [
    'a stale query',
    /must precede/,
    (bad) => [...both, query(2, 3, 'ab'), query(4, 5, bad ? 'a' : 'ab'), last('ab')],
  ],
  [
    'a lost command',
    /must precede/,
    (bad) => [command('a', 1, 2), command('b', 3, bad ? 4 : null), last('a')],
  ],
  ['a doubled command', /applied twice/, (bad) => [...both, last(bad ? 'aba' : 'ab')]],
  [
    'a wrong sender',
    /applied as one of q/,
    (bad) => [command('a', 1, 2), last('a', [['a', bad ? 'q' : 'p']])],
  ],
  [
    'a change that outlasts its throw',
    /still had an effect/,
    (bad) => [command('a', 1, null, { refusedAt: 0 }), last(bad ? 'a' : '')],
  ],
  [
    'a throw that does not reject',
    /empty|must precede/,
    (bad) => [command('a', 1, 2, { refusedAt: 0, ...(!bad && { refused: true, ...seen([]) }) }), last('')],
  ],
  [
    'a rejected command that applies',
    /its sender was rejected/,
    (bad) => [
      command('a', 1, 9),
      command('b', 1, 9, { refusedAt: 0, refused: true, ...seen([]) }),
      last(bad ? 'ab' : 'a'),
    ],
  ],
  [
    'a refusal on a stale state',
    /empty|must precede/,
    (bad) => [
      command('a', 1, bad ? 2 : 9),
      command('b', 3, 4, { refusedAt: 0, refused: true, ...seen([]) }),
      last('a'),
    ],
  ],
  ['no last query', /nobody made/, (bad) => [...both, bad ? query(90, 91, 'ab') : last('ab')]],
];

const merges: Pair[] = [
  [
    'a lost command',
    /b is missing/,
    (bad) => [command('a', 1, 2), command('b', 3, 4, { refusedAt: bad ? null : 1 }), last('a')],
  ],
  ['a doubled command', /applied twice/, (bad) => [...both, last(bad ? 'aba' : 'ab')]],
  [
    'two orders',
    /different orders/,
    (bad) => [command('a', 1, 2), command('b', 3, 4), last('ba'), last(bad ? 'ab' : 'ba')],
  ],
];

// The check of the machine that commutes wants its last query.
const check = (history) =>
  checkObjects([
    ...history,
    { object: 'machine', kind: 'query', peer: 'p', start: 0, end: 1, tallies: {}, applied: [] },
  ]);

test.for(transactions)('among transactions, the checker finds %s', ([, complaint, history]) => {
  expect(check(history(false))).toBeUndefined();
  expect(check(history(true))).toMatch(/^the transaction is wrong/);
  expect(check(history(true))).toMatch(complaint);
});

test.for(machines)('in an ordered machine, the checker finds %s', ([, complaint, history]) => {
  expect(check(history(false))).toBeUndefined();
  expect(check(history(true))).toMatch(/^the ordered machine is wrong/);
  expect(check(history(true))).toMatch(complaint);
});

test.for(merges)('in an ordered machine after a merge, the checker finds %s', ([, complaint, history]) => {
  expect(checkMergedObjects(history(false), 50)).toBeUndefined();
  expect(checkMergedObjects(history(true), 50)).toMatch(complaint);
});
