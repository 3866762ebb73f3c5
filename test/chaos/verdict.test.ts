import { expect, test } from 'vitest';
import { digestWith } from '../support/ordered-calls.mjs';
import { Offset } from './clock.mjs';
import { readOptions } from './options.mjs';
import { Recorder } from './recorder.mjs';
import { judge } from './verdict.mjs';

/** A Node peer writes across a kill of the server, and a tab reads. */
function soundRun() {
  const life = { start: 0, end: 9000, clockErrorMs: 0, unlogged: { after: 0, from: 1, to: 0 } };
  const call = (peer: string, start: number, end: number | null, rest: object) => ({
    ...{ peer, life: peer === 'node' ? 0 : 1, start, end, from: start, to: end },
    ...rest,
  });
  const scan = (peer: string, start: number, node: number, stage?: string) =>
    call(peer, start, start + 1, { kind: 'scan', snapshot: { node }, stage });
  const failure = { code: 'TIMEOUT', outcome: 'not-applied', failedAt: 51 };
  const writes = [
    call('node', 3, 4, { object: 'counter', kind: 'add', key: 0 }),
    call('node', 3, 4, { object: 'map', kind: 'set', key: 'a', value: 'x' }),
    call('node', 3, 4, { object: 'machine', kind: 'command', value: 1 }),
    call('node', 3, 4, { object: 'lock', kind: 'hold', token: 1 }),
    call('node', 3, 4, { object: 'transaction', kind: 'transact', id: 't', sets: ['m/a'], run: 2 }),
    call('node', 3, 4, { object: 'ordered', kind: 'command', id: 'c', sender: 'node' }),
  ];
  const lastReads = (peer: string, start: number, stage: string) =>
    [
      { object: 'counter', kind: 'get', key: 0, value: 1 },
      { object: 'map', kind: 'get', key: 'a', value: 'x' },
      { object: 'short lives', kind: 'entries', keys: [] },
      { object: 'transaction', kind: 'entries', listed: ['m'], reads: { 'm/a': 't#2' } },
      {
        object: 'ordered',
        kind: 'query',
        length: 1,
        digest: digestWith(0, ['c', 'node']),
        log: [['c', 'node']],
      },
      {
        object: 'machine',
        kind: 'query',
        tallies: { node: { highest: 1, count: 1 } },
        applied: [['node', 1]],
      },
    ].map((read) => call(peer, start, start + 1, { ...read, stage }));
  return {
    asked: { operations: 37, faults: 1, serverKills: 1 },
    problems: [],
    lives: [
      { ...life, peer: 'node', runtime: 'node' },
      { ...life, peer: 'tab', runtime: 'tab' },
    ],
    faults: [{ kind: 'server SIGKILL', start: 25, end: 28 }],
    operations: [
      call('node', 1, 2, { kind: 'update', value: 1 }),
      scan('tab', 10, 1),
      call('node', 20, 30, { kind: 'update', value: 2 }),
      scan('tab', 40, 2),
      call('node', 50, null, { kind: 'update', value: 3, ...failure }),
      scan('node', 60, 2, 'healed'),
      scan('tab', 60, 2, 'healed'),
      scan('node', 70, 2, 'restarted'),
      scan('tab', 70, 2, 'restarted'),
      ...writes,
      ...['node', 'tab'].flatMap((peer) => [
        ...lastReads(peer, 60, 'healed'),
        ...lastReads(peer, 70, 'restarted'),
      ]),
    ],
  };
}

test('a sound run passes, and its write across a fault is counted', () => {
  const { failures, figures } = judge(soundRun());
  expect(failures).toEqual([]);
  expect(figures).toMatchObject({ operations: 37, fromTabs: 16, crossingFates: { acknowledged: 1 } });
  expect(figures.transactions).toEqual({ finished: 1, wrote: 1, ranAgain: 1, open: 0, seen: 0 });
});

const push = (end: number, node: number) => ({ kind: 'push', peer: 'tab', life: 1, end, snapshot: { node } });

test.for<[string, (run: ReturnType<typeof soundRun>) => unknown, RegExp]>([
  ['a stale scan', (run) => (run.operations[3].snapshot.node = 1), /Linearizability: .*missed it/],
  ['a lost write', (run) => (run.operations[8].snapshot.node = 1), /lacks update 2 of node/],
  ['a refused write that is seen', (run) => (run.operations[8].snapshot.node = 3), /failed as not applied/],
  ['a value that nobody wrote', (run) => (run.operations[8].snapshot.node = 9), /never wrote it/],
  ['a push that goes back', (run) => run.operations.push(push(41, 2), push(42, 1)), /Pushed snapshots/],
  [
    'a step back in one tab that its widened times hide',
    (run) => run.operations.push({ ...run.operations[1], start: 21, end: 45, from: 42, to: 43 }),
    /^Each peer's own order/,
  ],
  ['a missing last scan', (run) => run.operations.splice(8, 1), /tab made no "restarted" scan/],
  ['a missing last query', (run) => run.operations.pop(), /tab made no "restarted" read of the machine/],
  ['a lock that nobody kept', (run) => (run.operations[12].end = null), /0 uses of the lock/],
  [
    'a token that goes back',
    (run) => run.operations.push({ ...run.operations[12], token: 0, start: 5, end: 6 }),
    /the lock is wrong/,
  ],
  [
    'a refused add that is counted',
    (run) => Object.assign(run.operations[9], { end: null, outcome: 'not-applied' }),
    /the counter is wrong/,
  ],
  [
    'a refused transaction that is seen',
    (run) => Object.assign(run.operations[13], { end: null, outcome: 'not-applied' }),
    /the transaction is wrong/,
  ],
  [
    'a failed transaction with no outcome',
    (run) => Object.assign(run.operations[13], { end: null, code: 'TIMEOUT' }),
    /no fault excuses/,
  ],
  ['transactions that all throw', (run) => (run.operations[13].withheld = true), /0 uses of the transaction/],
  [
    'a command with the wrong sender',
    (run) => (run.operations[14].sender = 'tab'),
    /the ordered machine is wrong/,
  ],
  [
    'a missing last read of the transactions',
    (run) => run.operations.splice(-3, 1),
    /tab made no "restarted" read of the transaction/,
  ],
  ['an unexpected error', (run) => (run.operations[4].code = 'STORE_FAILED'), /no fault excuses/],
  ['a process that died', (run) => run.problems.push('server: ended'), /server: ended/],
  ['a drifting clock', (run) => (run.lives[1].clockDrifted = true), /drifted/],
  ['too few operations', (run) => run.asked.operations++, /37 operations, where 38/],
  ['too few faults', (run) => run.asked.faults++, /1 faults under load, where 2/],
  ['too few kills of the server', (run) => (run.faults[0].kind = 'link cut'), /0 SIGKILLs/],
  ['no work in tabs', (run) => (run.lives[1].runtime = 'node'), /0 operations from tabs/],
  ['a fault with no write in flight', (run) => (run.faults[0].start = 35), /hit an idle room/],
  ['a fault long after the last answer', (run) => run.faults.push({ start: 5000 }), /hit an idle room/],
])('the verdict fails %s', ([, doctor, complaint]) => {
  const run = soundRun();
  doctor(run);
  expect(judge(run).failures.join('\n')).toMatch(complaint);
});

test('a write that a kill cut from the log may be seen, but not before the log ends', () => {
  const run = soundRun();
  for (const scan of run.operations.slice(7, 9)) scan.snapshot.node = 4;
  run.lives[0].unlogged = { after: 65, from: 4, to: 10 };
  expect(judge(run)).toMatchObject({ failures: [], figures: { unloggedWrites: 1 } });
  run.lives[0].unlogged.after = 75;
  expect(judge(run).failures.join()).toContain('Linearizability');
});

test("a tab's times are bounded by its quickest question and its quickest answer", () => {
  const offset = new Offset();
  offset.observe(1009, 10, 1050);
  offset.observe(1020, 100, 1101);
  expect(offset.earliest(200)).toBeCloseTo(1198.6);
  expect(offset.latest(200)).toBeCloseTo(1201.4);
});

test('a refused command is not taken for the update that has its number', () => {
  const run = soundRun();
  run.operations.push({ ...run.operations[4], object: 'machine', kind: 'command', value: 2 });
  expect(judge(run).failures).toEqual([]);
});

test('a write that was announced stays in the history when a kill cuts the log', () => {
  const recorder = new Recorder();
  const life = recorder.begin('node', 'node');
  const add = { object: 'counter', kind: 'add' };
  expect(
    life.read(
      JSON.stringify([
        ['announced', 1, 0, add],
        ['announced', 2, 1, add],
      ]),
    ),
  ).toBe(true);
  expect(
    life.read(
      JSON.stringify([
        ['call', 3, 0, add],
        ['done', 4, 0],
      ]),
    ),
  ).toBe(false);
  expect(recorder.settle().operations).toMatchObject([
    { start: 3, end: 4 },
    { start: 2, end: null },
  ]);
});

test('the defaults are a full run, and a bad number is refused', () => {
  expect(readOptions([]).asked).toMatchObject({ faults: 200, serverKills: 20, operations: 1_000_000 });
  expect(() => readOptions(['--faults', 'many'])).toThrow('--faults takes a whole number');
});

test('a run with guests fails unless they wrote to objects, in Node and in tabs', () => {
  const run = soundRun();
  Object.assign(run.asked, { guests: 1 });
  Object.assign(run.lives[0], { role: 'guest' });
  expect(judge(run).failures).toEqual([
    'Too little load: 0 writes to objects by guests in tabs, where 1 are needed.',
  ]);
});
