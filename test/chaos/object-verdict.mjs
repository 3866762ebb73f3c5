// What must hold of the room's objects.

import { importWith } from '../support/bundle.mjs';
import { isObjectWrite } from './load.mjs';
import { STAGES } from './slot-checks.mjs';

const { checkObjects } = await importWith('test/support/object-checks.ts');

/** Without these reads, a loss at the end would go unseen. */
function missingLastRead(history, lives) {
  const reads = history.filter(({ stage, end }) => stage && end !== null);
  const made = new Set(reads.map(({ peer, stage, object }) => `${peer} ${stage} ${object}`));
  for (const stage of STAGES) {
    for (const object of ['counter', 'map', 'short lives', 'machine', 'transaction', 'ordered']) {
      const absent = lives.find(({ peer }) => !made.has(`${peer} ${stage} ${object}`));
      if (absent) return `${absent.peer} made no "${stage}" read of the ${object}`;
    }
  }
}

/** A counter is exact if it ended at the number of its adds, the unfinished ones included. */
function countExact(history) {
  const counters = new Map();
  for (const { object, kind, key, value, end } of history) {
    if (object !== 'counter') continue;
    if (!counters.has(key)) counters.set(key, { adds: 0 });
    if (kind === 'add') counters.get(key).adds++;
    else if (end !== null) counters.get(key).last = value;
  }
  const used = [...counters.values()].filter(({ adds }) => adds > 0);
  return { counters: used.length, exactCounters: used.filter(({ adds, last }) => adds === last).length };
}

/** How the transactions ended. One that was left open is `seen` if a read shows one of its values. */
function countTransactions(history) {
  const versions = history.flatMap(({ reads = {} }) => Object.values(reads));
  const seen = new Set(versions.map((version) => version?.split('#')[0]));
  const all = history.filter(({ kind }) => kind === 'transact');
  const open = all.filter(({ end }) => end === null);
  return {
    finished: all.length - open.length,
    wrote: all.filter(isObjectWrite).length,
    ranAgain: all.filter(({ run }) => run > 1).length,
    open: open.length,
    seen: open.filter(({ id }) => seen.has(id)).length,
  };
}

export function judgeObjects({ operations, lives }) {
  // The machine's check takes the last query in the list for the latest.
  const history = operations
    .filter(({ object, outcome }) => object && outcome !== 'not-applied')
    .sort((a, b) => a.start - b.start);
  const faults = [checkObjects(history), missingLastRead(history, lives)].filter(Boolean);
  const objectCalls = history.filter(({ kind, end }) => kind !== 'hold' && end !== null).length;
  return {
    figures: { objectCalls, ...countExact(history), transactions: countTransactions(history) },
    failures: faults.map((fault) => `Objects: ${fault}.`),
  };
}
