// Checks that transactions, and the plain calls beside them, are strictly serializable.
//
// A write has an `id`, and says beforehand which keys it `sets` and `deletes`, and whether it `adds` 1 to its
// `counter`. A value's version is that id, `#`, and the run of `fn` that made it. A call that finished has:
// - `reads`, the version of each key or null, and the maps that it `listed` whole, whose other keys were empty;
// - the `count` of its counter, and the `total` of the accounts, if it read those;
// - its last `run`, and `withheld` if that run threw or chose to write nothing;
// - a `flaw`, if the caller itself saw one.
import { orderedSteps } from './ordered-checks.js';
import { checkSerial, stepOf } from './serial-order.js';
import { split } from './transaction-plans.mjs';

function transactionStep(operation) {
  const { kind, series, place, counter, count, withheld, sets = [], deletes = [], adds } = operation;
  const blind = kind === 'set' || kind === 'delete';
  return stepOf(operation, {
    series,
    place,
    counter,
    count,
    blind,
    ...(!withheld && { sets, deletes, adds }),
  });
}

function keysByMap(operations) {
  const maps = new Map();
  for (const key of new Set(operations.flatMap(({ sets = [] }) => sets))) {
    const [name] = split(key);
    maps.set(name, [...(maps.get(name) ?? []), key]);
  }
  return maps;
}

/** Takes a whole history, and says what is wrong, if anything is. */
export function checkTransactions(history) {
  const operations = history.filter(({ object }) => object === 'transaction');
  if (operations.length === 0) return;
  const steps = operations.map(transactionStep);
  const writers = new Map(operations.map(({ id, run }, index) => [id, { run, step: steps[index] }]));
  const keysOf = keysByMap(operations);
  for (const [index, { reads = {}, listed = [], total = 0, flaw }] of operations.entries()) {
    const step = steps[index];
    if (flaw) return `${step.name} ${flaw}`;
    if (total !== 0) return `${step.name} found that the accounts add up to ${total}`;
    const empty = listed.flatMap((name) => keysOf.get(name) ?? []).map((key) => [key, null]);
    step.reads = new Map([...empty, ...Object.entries(reads)]);
    for (const [key, version] of step.reads) {
      if (version === null) continue;
      const [id, run] = version.split('#');
      const writer = writers.get(id);
      if (!writer?.step.sets.includes(key))
        return `${step.name} read ${version} in ${key}, which was not written`;
      // Any one run of a call that never finished may be the one that applied.
      writer.run ??= Number(run);
      if (writer.run !== Number(run)) return `${step.name} read ${version}, but run ${writer.run} applied`;
      writer.step.certain = true;
      step.reads.set(key, writer.step);
    }
  }
  return checkSerial([...steps, ...orderedSteps(history.filter(({ object }) => object === 'ordered'))]);
}
