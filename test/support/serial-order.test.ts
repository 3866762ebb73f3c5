// Holds the checker of transactions to a search of every order.
import { expect, test } from 'vitest';
import { Random } from '../../lib/sim/random.js';
import { checkTransactions } from './transaction-checks.js';

const KEYS = ['m/x', 'm/y', 'm/z'];

function applied(state, { id, sets, deletes, adds }) {
  const next = { ...state, count: state.count + (adds ? 1 : 0) };
  for (const key of sets) next[key] = `${id}#1`;
  for (const key of deletes) next[key] = null;
  return next;
}

const EMPTY = { ...Object.fromEntries(KEYS.map((key) => [key, null])), count: 0 };

/** Calls that take effect one after another. If they are `traced`, each finishes and reads what it writes. */
function soundHistory(random: Random, length: number, traced: boolean) {
  const spread = random.pick([1, 3, 8]);
  let state = EMPTY;
  return Array.from({ length }, (_, time) => {
    const some = (odds) => KEYS.filter(() => random.chance(odds));
    const sets = some(0.3);
    const deletes = traced ? [] : some(0.15).filter((key) => !sets.includes(key));
    const adds = !traced && random.chance(0.2);
    const operation = {
      object: 'transaction',
      kind: 'transact',
      id: `t${time}`,
      sets,
      deletes,
      adds,
      counter: 'n',
    };
    Object.assign(operation, { start: time - random.integer(0, spread), end: null });
    if (random.chance(0.4)) Object.assign(operation, { series: random.pick(['p', 'q']), place: time });
    const finishes = traced || random.chance(0.85);
    if (finishes) {
      const reads = Object.fromEntries(
        [...some(0.5), ...(traced ? sets : [])].map((key) => [key, state[key]]),
      );
      Object.assign(operation, { reads, end: time + random.integer(0, spread) });
      if (!traced && random.chance(0.3)) operation.count = state.count;
    }
    if (finishes || random.chance(0.5)) state = applied(state, operation);
    return operation;
  });
}

/** Changes one thing, which may or may not leave a serial order. */
function disturb(random: Random, history) {
  const operation = random.pick(history);
  const key = random.pick(Object.keys(operation.reads ?? {}));
  if (operation.count !== undefined && random.chance(0.3)) {
    operation.count += random.pick([-1, 1]);
  } else if (key && random.chance(0.7)) {
    const writers = history.filter(({ sets }) => sets.includes(key));
    operation.reads[key] = random.pick([null, ...writers.map(({ id }) => `${id}#1`)]);
  } else if (operation.series && random.chance(0.5)) {
    operation.place = random.between(-1, history.length);
  } else if (operation.end !== null) {
    operation.end = operation.start = random.integer(0, history.length);
  }
}

const writes = ({ sets, deletes, adds }) => adds || sets.length + deletes.length > 0;

function hasOrder(left, state = EMPTY) {
  if (left.every(({ end }) => end === null)) return true;
  return left.some((next) => {
    const { reads = {}, count = state.count, series, place, start } = next;
    if (count !== state.count || Object.keys(reads).some((key) => reads[key] !== state[key])) return false;
    const calledBefore = (other) =>
      series && other.series === series && other.place < place && writes(other) && writes(next);
    const passed = left.filter((other) => (other.end ?? Infinity) < start || calledBefore(other));
    // Only a call that never finished may be left out.
    if (passed.some(({ end }) => end !== null)) return false;
    return hasOrder(
      left.filter((other) => other !== next && !passed.includes(other)),
      applied(state, next),
    );
  });
}

function compare(traced: boolean) {
  const tally = { good: 0, caught: 0, missed: 0, falseAlarms: [] };
  for (let seed = 0; seed < 10_000; seed++) {
    const random = new Random(seed);
    const history = soundHistory(random, random.integer(2, 7), traced);
    for (let left = random.integer(0, 3); left > 0; left--) disturb(random, history);
    const fault = checkTransactions(history);
    if (!hasOrder(history)) tally[fault ? 'caught' : 'missed']++;
    else if (fault) tally.falseAlarms.push(`seed ${seed}: ${fault}`);
    else tally.good++;
  }
  return tally;
}

test('where each write reads its key, the checker agrees with the search', () => {
  const { good, caught, ...errors } = compare(true);
  expect(errors).toEqual({ missed: 0, falseAlarms: [] });
  expect(Math.min(good, caught)).toBeGreaterThan(2000);
});

test('with blind writes, deletes, adds and unfinished calls, it makes up no fault and finds nine in ten', () => {
  const { good, caught, missed, falseAlarms } = compare(false);
  expect(falseAlarms).toEqual([]);
  expect(Math.min(good, caught)).toBeGreaterThan(2000);
  expect(missed / (caught + missed)).toBeLessThan(0.1);
});

test('it checks 50,000 calls, and finds one stale read among them', () => {
  const history = soundHistory(new Random(1), 50_000, false);
  expect(checkTransactions(history)).toBeUndefined();
  const [key] = KEYS;
  const readers = history.filter(({ reads }) => reads?.[key]);
  readers.at(-1).reads[key] = readers.at(-50).reads[key];
  expect(checkTransactions(history)).toMatch(/must precede|both replaced/);
});
