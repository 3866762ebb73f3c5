// Whether a run was hard enough to mean something, and what became of the writes that its faults caught.

import { SERVER_KILL } from './faults.mjs';

/** A fault is under load if a write was in flight, and a call had succeeded within this time. */
export const BUSY_MS = 2000;
const MOST_IDLE_SHARE = 0.2;
/** Of the operations that were asked for. */
const LEAST_TAB_SHARE = 0.1;
const LEAST_OBJECT_SHARE = 1 / 5000;
const LEAST_GUEST_SHARE = 1 / 2000;

const OBJECT_WRITES = {
  counter: 'add',
  map: 'set',
  machine: 'command',
  lock: 'hold',
  transaction: 'transact',
  ordered: 'command',
};

const wroteNothing = ({ kind, sets, deletes, adds, withheld, refused }) =>
  withheld || refused || (kind === 'transact' && !sets.length && !deletes?.length && !adds);

/** Whether it is an acknowledged write to an object, or a lock that was kept to the end. */
export const isObjectWrite = (operation) =>
  operation.end !== null && OBJECT_WRITES[operation.object] === operation.kind && !wroteNothing(operation);

const lacking = (floors) =>
  floors
    .filter(([, count, least]) => count < least)
    .map(([what, count, least]) => `Too little load: ${count} ${what}, where ${least} are needed.`);

/** What is missing from the work that goes with so many `operations`. */
export function workLacking({ operations, guests }, figures) {
  const share = (part) => Math.ceil(operations * part);
  return lacking([
    ['operations', figures.operations, operations],
    ['operations from tabs', figures.fromTabs, share(LEAST_TAB_SHARE)],
    ...Object.keys(OBJECT_WRITES).map((object) => [
      `uses of the ${object}`,
      figures.objectWrites[object] ?? 0,
      share(LEAST_OBJECT_SHARE),
    ]),
    ...Object.entries({ node: 'Node', tab: 'tabs' }).map(([runtime, place]) => [
      `writes to objects by guests in ${place}`,
      figures.guestWrites[runtime],
      guests > 0 ? share(LEAST_GUEST_SHARE) : 0,
    ]),
  ]);
}

/** What a run with these figures lacks. The nemesis goes on while there is anything. */
export function shortfalls(asked, figures) {
  const failures = [
    ...workLacking(asked, figures),
    ...lacking([
      ['faults under load', figures.faultsUnderLoad, asked.faults],
      ['SIGKILLs of the server under load', figures.serverKillsUnderLoad, asked.serverKills],
    ]),
  ];
  const idle = figures.faults - figures.faultsUnderLoad;
  if (idle > figures.faults * MOST_IDLE_SHARE) {
    failures.push(`Too little load: ${idle} of ${figures.faults} faults hit an idle room.`);
  }
  return failures;
}

/** How many of the sorted times are below this one. */
function countBelow(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function tally(names) {
  const counts = {};
  for (const name of names.sort()) counts[name] = (counts[name] ?? 0) + 1;
  return counts;
}

function fateOf({ peer, value, end, outcome }, seen) {
  if (end !== null) return 'acknowledged';
  if (outcome === 'not-applied') return 'not applied';
  return `${outcome ?? 'writer gone'}, ${seen.get(peer)?.has(value) ? 'seen' : 'never seen'}`;
}

/** `seen` has, for each peer, the values that any snapshot showed. */
export function judgeLoad({ asked, operations, faults, lives }, seen) {
  const succeeded = operations.filter(({ kind, end }) => kind !== 'push' && kind !== 'hold' && end !== null);
  const updates = operations.filter(({ kind }) => kind === 'update');
  const ends = Float64Array.from(succeeded, ({ end }) => end).sort();
  const strikes = Float64Array.from(faults, ({ start }) => start).sort();
  const caughtWrite = new Set();
  const crossing = updates.filter(({ start, end, failedAt, life }) => {
    const from = countBelow(strikes, start);
    const to = countBelow(strikes, end ?? failedAt ?? lives[life].end ?? Infinity);
    for (let index = from; index < to; index++) caughtWrite.add(strikes[index]);
    return to > from;
  });
  const loaded = faults.filter(
    ({ start }) => caughtWrite.has(start) && countBelow(ends, start) > countBelow(ends, start - BUSY_MS),
  );
  const byGuests = ({ life }) => lives[life].role === 'guest';
  const guestWrites = operations.filter((operation) => byGuests(operation) && isObjectWrite(operation));
  const figures = {
    operations: succeeded.length,
    fromTabs: succeeded.filter(({ life }) => lives[life].runtime === 'tab').length,
    fromGuests: succeeded.filter(byGuests).length,
    guestWrites: { node: 0, tab: 0, ...tally(guestWrites.map(({ life }) => lives[life].runtime)) },
    updates: updates.filter(({ end }) => end !== null).length,
    objectWrites: tally(operations.filter(isObjectWrite).map(({ object }) => object)),
    failedCalls: tally(operations.filter(({ code }) => code).map(({ code }) => code)),
    notApplied: updates.filter(({ outcome }) => outcome === 'not-applied').length,
    faults: faults.length,
    faultsUnderLoad: loaded.length,
    serverKillsUnderLoad: loaded.filter(({ kind }) => kind === SERVER_KILL).length,
    overlappingFaults: faults.filter((fault) =>
      faults.some((other) => other.start < fault.start && fault.start < (other.end ?? Infinity)),
    ).length,
    faultKinds: tally(faults.map(({ kind }) => kind)),
    crossingWrites: crossing.length,
    crossingFates: tally(crossing.map((update) => fateOf(update, seen))),
    longestPauseMs: ends.reduce((most, end, index) => Math.max(most, end - (ends[index - 1] ?? end)), 0),
  };
  return { figures, failures: shortfalls(asked, figures) };
}
