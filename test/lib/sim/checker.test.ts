import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkChain, checkHistory } from '../../../lib/sim/checker.js';
import type { Operation, Snapshot } from '../../../lib/sim/history.js';
import { isLinearizable } from './exhaustive.js';

const update = (peer: string, value: number, start: number, end: number | null): Operation => ({
  peer,
  kind: 'update',
  value,
  start,
  end,
});
const scan = (snapshot: Snapshot | undefined, start: number, end: number | null): Operation => ({
  peer: 'reader',
  kind: 'scan',
  snapshot,
  start,
  end,
});

/** Returns a seeded source of integers from 0 up to, but not including, a bound. */
function seeded(seed: number): (bound: number) => number {
  return (bound) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * bound);
  };
}

/** Runs operations one at a time, then widens each around its instant: linearizable by construction. */
function goodHistory(below: (bound: number) => number, length: number, peers: string[]): Operation[] {
  const state = new Map<string, number>();
  const counts = new Map<string, number>();
  return Array.from({ length }, (_, now) => {
    const start = now - below(4);
    const end = below(6) === 0 ? null : now + below(4);
    if (below(2) === 0) return scan(Object.fromEntries(state), start, end);
    const peer = peers[below(peers.length)];
    const value = (counts.get(peer) ?? 0) + (below(8) === 0 ? 2 : 1);
    counts.set(peer, value);
    if (end !== null || below(2) === 0) state.set(peer, value);
    return update(peer, value, start, end);
  });
}

/** Moves an operation in time or changes what it saw, which may or may not break the history. */
function disturb(below: (bound: number) => number, history: Operation[], peers: string[]): void {
  const operation = history[below(history.length)];
  if (operation.kind === 'scan' && below(2) === 0) {
    const shown = new Map(Object.entries(operation.snapshot!));
    shown.set(peers[below(peers.length)], below(3));
    operation.snapshot = Object.fromEntries([...shown].filter(([, value]) => value > 0));
  } else {
    operation.start = below(history.length + 4) - 2;
    operation.end = below(8) === 0 ? null : operation.start + below(2);
  }
}

interface Pair {
  title: string;
  /** The history is `shared` followed by either `good` or `bad`. */
  shared: Operation[];
  good: Operation;
  bad: Operation;
  reason: string;
  /** The places in the bad history of the operations that are blamed. */
  blamed: number[];
}

const pairs: Pair[] = [
  {
    title: 'a scan sees an update that ended before it, but not necessarily one that ended as it began',
    shared: [update('a', 1, 0, 1)],
    good: scan({}, 1, 3),
    bad: scan({}, 2, 3),
    reason: 'The update 1 of "a" ended at 1, before the scan of "reader" began at 2, yet the scan missed it.',
    blamed: [0, 1],
  },
  {
    title: 'a scan does not see the future',
    shared: [update('a', 1, 5, null)],
    good: scan({ a: 1 }, 0, 5),
    bad: scan({ a: 1 }, 0, 4),
    reason: 'shows that value or a later one',
    blamed: [1, 0],
  },
  {
    title: 'an unfinished update, once seen, stays seen',
    shared: [update('a', 1, 0, null), scan({ a: 1 }, 1, 2)],
    good: scan({}, 2, 4),
    bad: scan({}, 3, 4),
    reason: 'its snapshot is newer',
    blamed: [1, 2],
  },
  {
    title: 'scans agree on the order of concurrent updates',
    shared: [update('a', 1, 0, 9), update('b', 1, 0, 9), scan({ a: 1 }, 0, 9)],
    good: scan({ a: 1, b: 1 }, 0, 9),
    bad: scan({ b: 1 }, 0, 9),
    reason: 'the first is newer for "a", and the second for "b"',
    blamed: [2, 3],
  },
  {
    title: "a scan that sees an update sees other peers' earlier ones",
    shared: [update('a', 1, 1, 2), update('b', 1, 3, 4)],
    good: scan({ a: 1 }, 0, 9),
    bad: scan({ b: 1 }, 0, 9),
    reason: 'the second without the first',
    blamed: [0, 1, 2],
  },
  {
    title: 'an unfinished update does not land after a later one of its peer',
    shared: [update('a', 1, 0, null), update('a', 2, 1, 2)],
    good: scan({ a: 2 }, 3, 4),
    bad: scan({ a: 1 }, 3, 4),
    reason: 'the scan missed it',
    blamed: [1, 2],
  },
  {
    title: "one peer's updates take effect in the order of their values",
    shared: [update('a', 2, 0, 1)],
    good: update('a', 1, 2, null),
    bad: update('a', 1, 2, 3),
    reason: 'order of their values',
    blamed: [0, 1],
  },
  {
    title: 'a value that was left out is never seen',
    shared: [update('a', 1, 0, 9), update('a', 3, 0, 9)],
    good: scan({ a: 3 }, 0, 9),
    bad: scan({ a: 2 }, 0, 9),
    reason: 'shows 2 for "a", who never wrote it',
    blamed: [2],
  },
  {
    title: 'a peer may be called __proto__',
    shared: [update('__proto__', 1, 0, 1)],
    good: scan({ ['__proto__']: 1 }, 2, 3),
    bad: scan({ ['__proto__']: 1, constructor: 1 }, 2, 3),
    reason: 'shows 1 for "constructor", who never wrote it',
    blamed: [1],
  },
  {
    title: 'only a finished scan needs a snapshot',
    shared: [update('a', 1, 0, 1)],
    good: scan(undefined, 2, null),
    bad: scan(undefined, 2, 3),
    reason: 'has no snapshot',
    blamed: [1],
  },
];

describe('checkHistory', () => {
  it.each(pairs)('$title', ({ shared, good, bad, reason, blamed }) => {
    expect(checkHistory([...shared, good])).toEqual({ ok: true });
    const history = [...shared, bad];
    expect(checkHistory(history)).toEqual({
      ok: false,
      reason: expect.stringContaining(reason),
      operations: blamed.map((index) => history[index]),
    });
  });

  it('accepts an empty history, and 0 for a peer that has not written', () => {
    expect(checkHistory([])).toEqual({ ok: true });
    expect(checkHistory([scan({ a: 0, b: 1 }, 0, 1), update('b', 1, 0, 1)])).toEqual({ ok: true });
  });

  it.each([
    ['repeats', [update('a', 1, 0, 1), update('a', 1, 2, 3)]],
    ['count from 1', [update('a', 0, 0, 1)]],
    ['impossible times', [update('a', 1, 2, 1)]],
    ['impossible times', [scan({}, NaN, 1)]],
    ['not a count', [scan({ a: -1, b: 1 }, 0, 1)]],
  ])('refuses a malformed history: %s', (reason, history) => {
    expect(checkHistory(history)).toMatchObject({ ok: false, reason: expect.stringContaining(reason) });
  });

  it('agrees with exhaustive search on 30,000 small histories', () => {
    const below = seeded(1);
    const blamedKinds = new Set<string>();
    let accepted = 0;
    for (let run = 0; run < 30_000; run++) {
      const peers = ['a', '__proto__', 'constructor'].slice(below(3));
      const history = goodHistory(below, 2 + below(8), peers);
      for (let left = 1 + below(3); left > 0; left--) disturb(below, history, peers);
      history.push(...history.splice(0, below(history.length)).reverse());
      const verdict = checkHistory(history);
      if (verdict.ok !== isLinearizable(history)) expect.fail(JSON.stringify({ verdict, history }));
      if (verdict.ok) accepted++;
      else blamedKinds.add(verdict.operations.map((operation) => operation.kind).join(' '));
    }
    expect(accepted).toBeGreaterThan(10_000);
    expect(accepted).toBeLessThan(20_000);
    expect(blamedKinds).toEqual(
      new Set(['scan', 'scan scan', 'scan update', 'update scan', 'update update', 'update update scan']),
    );
  });

  it('accepts a million operations, and finds one stale scan among them', { timeout: 120_000 }, () => {
    const history = goodHistory(seeded(2), 1_000_000, ['a', 'b', 'c', 'd', 'e']);
    expect(checkHistory(history)).toEqual({ ok: true });
    const stale = history.findLast(
      ({ kind, start, end }) => kind === 'scan' && end !== null && start < 999_900,
    )!;
    Object.assign(stale, { start: 999_990, end: 999_991 });
    expect(checkHistory(history)).toMatchObject({ ok: false, operations: expect.arrayContaining([stale]) });
  });
});

describe('checkChain', () => {
  it('names two snapshots that cross', () => {
    expect(checkChain([{ a: 2, b: 2 }, {}, { a: 1 }, { a: 1 }])).toEqual({ ok: true });
    expect(checkChain([{ a: 2, b: 2 }, {}, { a: 2 }, { a: 1, b: 2 }])).toEqual({
      ok: false,
      reason: 'Two snapshots lie on no chain: the first is newer for "a", and the second for "b".',
      snapshots: [{ a: 2 }, { a: 1, b: 2 }],
    });
  });

  it('agrees with comparing every pair', () => {
    const entries = fc.array(fc.tuple(fc.constantFrom('', '__proto__', 'toString'), fc.nat(2)), {
      maxLength: 4,
    });
    const within = (a: Map<string, number>, b: Map<string, number>) =>
      [...a].every(([peer, value]) => value <= (b.get(peer) ?? 0));
    const verdicts = new Set<boolean>();
    for (const lists of fc.sample(fc.array(entries, { maxLength: 5 }), { seed: 3, numRuns: 2000 })) {
      const maps = lists.map((list) => new Map(list));
      const chained = maps.every((a) => maps.every((b) => within(a, b) || within(b, a)));
      expect(checkChain(maps.map((map) => Object.fromEntries(map))).ok).toBe(chained);
      verdicts.add(chained);
    }
    expect(verdicts.size).toBe(2);
  });
});
