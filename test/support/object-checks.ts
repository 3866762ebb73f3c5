// Checks histories of the room's objects. An operation is { object, kind, peer, start, end }, with `end: null` if it
// never finished. A write that failed as 'not-applied' is left out, so it is a fault if it is ever seen.
import { checkHistory } from '../../lib/sim/checker.js';
import { checkCounter } from './counter-checks.js';
import { checkMergedOrdered, checkOrdered } from './ordered-checks.js';
import { checkTransactions } from './transaction-checks.js';

const finished = (operations) => operations.filter(({ end }) => end !== null);
const ofKind = (operations, wanted) => operations.filter(({ kind }) => kind === wanted);

/** Each `set` of a `key` has a `value` of its own. This is the test of Gibbons and Korach. */
function checkRegister(operations) {
  const clusters = new Map([[undefined, { written: -Infinity, firstEnd: -Infinity, lastStart: -Infinity }]]);
  for (const { value, start, end } of ofKind(operations, 'set')) {
    clusters.set(value, { written: start, firstEnd: end ?? Infinity, lastStart: start });
  }
  for (const { value, start, end } of finished(ofKind(operations, 'get'))) {
    const cluster = clusters.get(value);
    if (!cluster || end < cluster.written) return `it read ${value}, which had not been written`;
    cluster.firstEnd = Math.min(cluster.firstEnd, end);
    cluster.lastStart = Math.max(cluster.lastStart, start);
  }
  // From its first end to its last start, a value was the register's. No other can fit wholly into that time.
  let held = { lastStart: -Infinity };
  const byFirstEnd = [...clusters].sort(
    ([, a], [, b]) => (a.firstEnd > b.firstEnd) - (a.firstEnd < b.firstEnd),
  );
  const spans = [];
  for (const [value, cluster] of byFirstEnd) {
    const before = spans.findLast((span) => span.firstEnd < cluster.lastStart);
    if (before && before.lastStart > cluster.firstEnd)
      return `${value} falls within the time of another value`;
    if (cluster.lastStart > held.lastStart) spans.push((held = cluster));
  }
}

const forEachKey = (check) => (operations) => {
  const keys = new Set(operations.map(({ key }) => key));
  return [...keys].map((key) => check(operations.filter((each) => each.key === key))).find(Boolean);
};

/** Each `key` is set once and then perhaps deleted, by one peer. `entries` has the `keys` that it saw. */
function checkShortLives(operations) {
  const deletes = new Map(ofKind(operations, 'delete').map((operation) => [operation.key, operation]));
  const sets = finished(ofKind(operations, 'set'));
  for (const { keys, start, end } of finished(ofKind(operations, 'entries'))) {
    const seen = new Set(keys);
    const back = keys.find((key) => (deletes.get(key)?.end ?? Infinity) < start);
    if (back) return `${back} is there after it was deleted`;
    const lost = sets.find(
      (set) => set.end < start && !seen.has(set.key) && !(deletes.get(set.key)?.start <= end),
    );
    if (lost) return `${lost.key} is missing`;
  }
}

/**
 * A `command` has a `value` that counts up for each peer. A `query` has `tallies`: for each peer, the highest value,
 * and how many were applied. `applied` is every [peer, value] that one last query found.
 */
function checkMachine(operations) {
  const commands = ofKind(operations, 'command');
  const queries = finished(ofKind(operations, 'query'));
  const last = queries.findLast(({ applied }) => applied);
  if (!last) return 'nobody made a last query';
  const issued = new Set(commands.map(({ peer, value }) => `${peer} ${value}`));
  /** How many of its peer's commands there are up to each one. */
  const ranks = new Map();
  const counts = {};
  for (const [peer, value] of [...last.applied].sort((a, b) => a[1] - b[1])) {
    const name = `${peer} ${value}`;
    if (ranks.has(name) || !issued.has(name)) return `command ${name} was applied twice, or never sent`;
    ranks.set(name, (counts[peer] = (counts[peer] ?? 0) + 1));
  }
  const lost = finished(commands).find(
    ({ peer, value, end }) => end < last.start && !ranks.has(`${peer} ${value}`),
  );
  if (lost) return `command ${lost.peer} ${lost.value} was lost`;
  const scans = [];
  for (const { tallies, ...query } of queries) {
    const snapshot = {};
    for (const [peer, { highest, count }] of Object.entries(tallies)) {
      const rank = ranks.get(`${peer} ${highest}`);
      if (query.end < last.start && rank !== count)
        return `${count} commands of ${peer} were applied, not ${rank}`;
      snapshot[peer] = highest;
    }
    scans.push({ ...query, kind: 'scan', snapshot });
  }
  return checkHistory([...commands.map((command) => ({ ...command, kind: 'update' })), ...scans]).reason;
}

/**
 * A `hold` runs from the start of its task, with a `token`, and has an end only if it kept the lock. If it managed to
 * add 1 to a plain value, `wrote` is the result.
 */
function checkLock(holds) {
  const byToken = [...holds].sort((a, b) => a.token - b.token);
  let last = { end: -Infinity };
  let lastWrote = 0;
  for (const [index, hold] of byToken.entries()) {
    if (hold.token === byToken[index - 1]?.token) return `two holders had the token ${hold.token}`;
    if (hold.wrote <= lastWrote) return `the holder of token ${hold.token} missed an earlier holder's write`;
    lastWrote = hold.wrote ?? lastWrote;
    if (hold.end === null) continue;
    if (hold.start < last.end) return `token ${hold.token} was held before token ${last.token} was given up`;
    last = hold;
  }
}

function checkOnce(operations) {
  const results = new Set(finished(operations).map(({ value }) => value));
  if (results.size > 1) return `it completed as ${[...results].join(' and ')}`;
}

const checks = {
  counter: forEachKey(checkCounter),
  map: forEachKey(checkRegister),
  'short lives': checkShortLives,
  machine: checkMachine,
  lock: checkLock,
  once: forEachKey(checkOnce),
};

/** Says what is wrong, if anything is. */
export function checkObjects(operations) {
  for (const [name, check] of Object.entries(checks)) {
    const fault = check(operations.filter(({ object }) => object === name));
    if (fault) return `the ${name} is wrong: ${fault}`;
  }
  const disorder = checkOrdered(operations.filter(({ object }) => object === 'ordered'));
  if (disorder) return `the ordered machine is wrong: ${disorder}`;
  // It takes the ordered machine's calls too, since a peer's writes keep their order across objects.
  const fault = checkTransactions(operations);
  if (fault) return `the transaction is wrong: ${fault}`;
}

/**
 * What still holds after a recovery or a restore, for the reads that began at `allBackAt`, when every replica had
 * returned: no command that resolved is missing or doubled, and no key that was set and never deleted is missing.
 * Nothing is asked of transactions: a merge picks each key's value alone, and may bring back a run that was given up.
 */
export function checkMergedObjects(operations, allBackAt) {
  const of = (object, kind) => operations.filter((each) => each.object === object && each.kind === kind);
  const lastReads = (object, kind) => finished(of(object, kind)).filter(({ start }) => start > allBackAt);
  for (const { applied } of lastReads('machine', 'query')) {
    const names = applied.map(([peer, value]) => `${peer} ${value}`);
    const times = ({ peer, value }) => names.filter((name) => name === `${peer} ${value}`).length;
    const wrong = of('machine', 'command').find((each) => times(each) > 1 || (each.end && times(each) === 0));
    if (wrong)
      return `the machine is wrong: command ${wrong.peer} ${wrong.value} counts ${times(wrong)} times`;
  }
  const deleted = new Set(of('short lives', 'delete').map(({ key }) => key));
  for (const { keys } of lastReads('short lives', 'entries')) {
    const lost = finished(of('short lives', 'set')).find(
      ({ key }) => !deleted.has(key) && !keys.includes(key),
    );
    if (lost) return `the map is wrong: ${lost.key} is missing after a merge`;
  }
  const fault = checkMergedOrdered(of('ordered', 'command'), lastReads('ordered', 'query'));
  if (fault) return `the ordered machine is wrong: ${fault}`;
}
