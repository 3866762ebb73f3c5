// Looks for proof that calls on many keys have no serial order which fits the clock, in O(N log N) time.
//
// As in Elle, each value is unique, so a read names its writer, and a call that reads and writes a key names the next
// version. That leaves open where a blind write belongs, which delete left a key empty, and which adds a count has. The
// times decide those where they can. What they leave open adds no edge, so a fault may be missed, but none is made up.
import { checkCounter } from './counter-checks.js';
import { pointOf, Precedence } from './precedence.js';

/** Narrower times decide more. Nearly all of the gain is in the first rounds. */
const MOST_ROUNDS = 6;

/**
 * A call, for `checkSerial`:
 * - `reads` maps a key to the step that set it, or to null if it was empty.
 * - It `sets` and `deletes` keys, and may read the `count` of a `counter` and then `adds` 1 to it.
 * - It is `certain` if it is known to have taken effect.
 * - Writes of one `series` take effect in the order of their `place`. A `blind` one is a plain set or delete.
 */
export function stepOf({ id, peer, kind, start, end }, fields) {
  const point = pointOf(id ?? `the ${kind} of ${peer} at ${start}`, start, end ?? Infinity);
  return Object.assign(point, { reads: new Map(), sets: [], deletes: [], certain: end !== null }, fields);
}

const by = (measure) => (a, b) => (measure(a) > measure(b)) - (measure(a) < measure(b));

/** How many items at the start of the list pass the test, which no later one does. */
function countWhile(items, passes) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

function groupBy(items, keysOf) {
  const groups = new Map();
  for (const item of items) {
    for (const key of keysOf(item)) {
      if (groups.has(key)) groups.get(key).push(item);
      else groups.set(key, [item]);
    }
  }
  return groups;
}

const changes = (step, key) => step.sets.includes(key) || step.deletes.includes(key);

/** Returns a function that gives up to two deletes which may have left the key empty for a reader. */
function deleteFinder(key, steps, origin) {
  const full = steps
    .filter((step) => step.certain && (step.sets.includes(key) || step.reads.get(key)))
    .sort(by(({ latest }) => latest));
  const fullAt = [-Infinity];
  for (const { earliest } of full) fullAt.push(Math.max(fullAt.at(-1), earliest));
  const deletes = steps.filter((step) => step.deletes.includes(key)).sort(by(({ earliest }) => earliest));
  // Three, because the reader may be one of them.
  const lastEnded = [[origin]];
  for (const step of deletes)
    lastEnded.push([...lastEnded.at(-1), step].sort(by(({ latest }) => -latest)).slice(0, 3));
  return (reader) => {
    const since = fullAt[countWhile(full, ({ latest }) => latest < reader.earliest)];
    const begun = countWhile(deletes, ({ earliest }) => earliest <= reader.latest);
    return lastEnded[begun].filter((step) => step !== reader && step.latest >= since);
  };
}

/**
 * A chain is a write and the versions that are known to follow it directly, so two chains of a key cannot overlap. If
 * one began before something in another happened, all of it is first.
 */
function orderChains(graph, chains) {
  chains.sort(by(({ head }) => head.latest));
  const allOver = [graph.after([])];
  for (const { over } of chains) allOver.push(graph.after([allOver.at(-1), over]));
  for (const [index, { head, lastStart }] of chains.entries()) {
    const earlier = countWhile(chains, (other) => other.head.latest < lastStart);
    graph.add(allOver[Math.min(earlier, index)], head);
    for (const other of chains.slice(index + 1, earlier)) graph.add(other.over, head);
  }
}

function orderKey(graph, key, steps, observed) {
  const origin = pointOf('the empty room', -Infinity, -Infinity);
  const findDeletes = deleteFinder(key, steps, origin);
  const versions = new Map();
  const versionBy = (writer) => {
    if (!versions.has(writer)) versions.set(writer, { writer, readers: [] });
    return versions.get(writer);
  };
  for (const step of steps.filter(({ certain }) => certain)) {
    if (changes(step, key)) versionBy(step);
    if (!step.reads.has(key)) continue;
    const [writer, another] = step.reads.get(key) ? [step.reads.get(key)] : findDeletes(step);
    if (!writer) return `${step.name} found ${key} empty, though it had been set`;
    if (writer === step) return `${step.name} read its own write of ${key} before it made it`;
    if (another) continue;
    observed.add(writer);
    const version = versionBy(writer);
    graph.add(writer, step);
    if (!changes(step, key)) version.readers.push(step);
    else if (version.next)
      return `${version.next.writer.name} and ${step.name} both replaced ${key} of ${writer.name}`;
    else (version.next = versionBy(step)).follows = true;
  }
  const chains = [];
  for (const first of versions.values()) {
    if (first.follows) continue;
    const chain = { head: first.writer, lastStart: -Infinity };
    for (let version = first; version; version = version.next) {
      const users = [version.writer, ...version.readers];
      for (const { earliest } of users) chain.lastStart = Math.max(chain.lastStart, earliest);
      if (version.next) for (const reader of version.readers) graph.add(reader, version.next.writer);
      else chain.over = graph.after(users);
    }
    chains.push(chain);
  }
  orderChains(graph, chains);
}

/** A counter only rises, so its reads are in the order of their values. Of equal ones, one that adds is last. */
function orderCounts(graph, counter, steps) {
  const readers = steps.filter(({ count }) => count !== undefined).sort(by(({ count }) => count));
  let lower = graph.after([]);
  for (const [count, equals] of groupBy(readers, (step) => [step.count])) {
    const [adder, another] = equals.filter(({ adds }) => adds);
    if (another) return `${adder.name} and ${another.name} both raised ${counter} from ${count}`;
    for (const step of equals) {
      graph.add(lower, step);
      if (adder) graph.add(step, adder);
    }
    lower = graph.after(equals);
  }
}

/**
 * Beside a released peer, a blind write that loses to a concurrent one counts as made just before that one, which may
 * be before its peer's earlier writes. So one that nobody saw is only held to follow those of its own key.
 */
function orderCalls(graph, series, observed) {
  let earlier = graph.after([]);
  const lastOf = new Map();
  for (const step of series.filter(({ certain }) => certain)) {
    if (!step.blind || observed.has(step)) graph.add(earlier, step);
    for (const key of [...step.sets, ...step.deletes]) {
      graph.add(lastOf.get(key) ?? step, step);
      lastOf.set(key, step);
    }
    earlier = graph.after([earlier, step]);
  }
}

function checkCounts(counter, steps) {
  const operations = steps.flatMap(({ earliest: start, latest, count, adds }) => {
    const end = latest === Infinity ? null : latest;
    return [
      ...(adds ? [{ kind: 'add', start, end }] : []),
      ...(count === undefined ? [] : [{ kind: 'get', value: count, start, end }]),
    ];
  });
  const fault = checkCounter(operations);
  return fault && `of ${counter}, ${fault}`;
}

/** Says what is wrong, if anything is. It changes the steps. */
export function checkSerial(steps) {
  const keys = groupBy(steps, ({ reads, sets, deletes }) => new Set([...reads.keys(), ...sets, ...deletes]));
  const counters = groupBy(steps, ({ counter }) => (counter ? [counter] : []));
  const writes = steps.filter(
    (step) => step.series && (step.adds || step.sets.length + step.deletes.length > 0),
  );
  const allSeries = groupBy(writes.sort(by(({ place }) => place)), ({ series }) => [series]);
  for (let round = 0, learnt = true; learnt && round < MOST_ROUNDS; round++) {
    const graph = new Precedence();
    const observed = new Set();
    let fault;
    for (const [key, users] of keys) fault ??= orderKey(graph, key, users, observed);
    for (const [counter, users] of counters) fault ??= orderCounts(graph, counter, users);
    for (const series of allSeries.values()) orderCalls(graph, series, observed);
    fault ??= graph.settle();
    if (fault) return fault;
    const proved = steps.filter((step) => !step.certain && observed.has(step));
    for (const step of proved) step.certain = true;
    learnt = graph.narrowed || proved.length > 0;
  }
  return [...counters].map(([counter, users]) => checkCounts(counter, users)).find(Boolean);
}
