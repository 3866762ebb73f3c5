import { judgeLoad } from './load.mjs';
import { judgeObjects } from './object-verdict.mjs';
import { judgeSlots, valuesSeen } from './slot-checks.mjs';

/** A call may run out of time, be aborted, or fall with a lock. No fault excuses any other error. */
const EXCUSED = ['TIMEOUT', 'ABORTED', 'UNREACHABLE', 'REDIS_FAILED', 'ORPHANED', 'LOCK_LOST'];
const WRITES = ['update', 'add', 'set', 'delete', 'command', 'transact'];

function judgeConduct({ problems, operations, lives }) {
  const failures = [...new Set(problems)];
  // A guest can be back before anybody who has a seat, and its timeouts then say so.
  const isExcused = ({ code, life }) =>
    EXCUSED.includes(code) || (code === 'TOO_FEW_MEMBERS' && lives[life].role === 'guest');
  const odd = operations.find(
    (call) => call.code && (!isExcused(call) || (WRITES.includes(call.kind) && !call.outcome)),
  );
  if (odd) failures.push(`A call failed in a way that no fault excuses: ${JSON.stringify(odd)}`);
  const drifted = lives.find(({ clockDrifted }) => clockDrifted);
  if (drifted) failures.push(`The clock of ${drifted.peer} drifted, so its times cannot be trusted.`);
  const errors = Float64Array.from(
    operations.filter(({ life }) => lives[life].runtime === 'tab'),
    ({ life }) => lives[life].clockErrorMs,
  ).sort();
  const tabWideningMs = { median: errors[errors.length >> 1] ?? 0, worst: errors.at(-1) ?? 0 };
  return { figures: { tabWideningMs }, failures };
}

/** A run passes if `failures` is empty. */
export function judge(run) {
  const seen = valuesSeen(run.operations);
  const parts = [judgeConduct, judgeSlots, judgeObjects, judgeLoad].map((part) => part(run, seen));
  return {
    failures: parts.flatMap(({ failures }) => failures),
    figures: Object.assign({}, ...parts.map(({ figures }) => figures)),
  };
}

export function summarize({ asked, seconds }, { figures: f, failures }) {
  const n = (count) => count.toLocaleString('en-US', { maximumFractionDigits: 1 });
  const t = f.transactions;
  const list = (counts) =>
    Object.entries(counts)
      .map(([name, count]) => `\n  ${n(count).padStart(9)}  ${name}`)
      .join('');
  return [
    `Seed ${asked.seed}, ${n(seconds)} s. The longest time with no answer was ${n(f.longestPauseMs / 1000)} s.`,
    `${n(f.operations)} operations succeeded, ${n(f.fromTabs)} of them in tabs.`,
    `${n(f.fromGuests)} were by guests, who wrote to objects ${n(f.guestWrites.node)} times in Node and ${n(f.guestWrites.tab)} times in tabs.`,
    `${n(f.updates)} were updates. Snapshots showed ${n(f.distinctValues)} distinct values; the rest were coalesced or replaced unseen.`,
    `Scans and ${n(f.pushes)} pushes showed ${n(f.distinctSnapshots)} distinct snapshots.`,
    `${n(f.objectCalls)} calls on objects succeeded. Acknowledged writes, and locks that were kept:${list(f.objectWrites)}`,
    `${n(f.exactCounters)} of ${n(f.counters)} counters ended at exactly the number of adds not refused.`,
    `${n(t.finished)} transactions finished: ${n(t.wrote)} wrote, and ${n(t.ranAgain)} ran more than once. ${n(t.open)} were left open, of which ${n(t.seen)} were seen to take effect.`,
    `${n(f.faults)} faults: ${n(f.faultsUnderLoad)} under load, ${n(f.overlappingFaults)} during another.${list(f.faultKinds)}`,
    `${n(f.crossingWrites)} updates were in flight when a fault struck.${list(f.crossingFates)}`,
    `Calls that failed, ${n(f.notApplied)} of them updates that were not applied:${list(f.failedCalls)}`,
    `${n(f.unloggedWrites)} updates were seen that a kill had cut from a log.`,
    `Calls in tabs were widened by ${n(f.tabWideningMs.median)} ms at the median, and ${n(f.tabWideningMs.worst)} ms at worst.`,
    ...failures.map((failure) => `FAILED  ${failure}`),
    ...(failures.length === 0
      ? ['PASSED  Linearizable, strictly serializable, and no acknowledged write was lost.']
      : []),
  ].join('\n');
}
