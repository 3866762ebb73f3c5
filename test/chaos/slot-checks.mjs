// What must hold of the room's slots. Each check says what is wrong, if anything is.

import { importWith } from '../support/bundle.mjs';

const { checkChain, checkHistory } = await importWith('lib/sim/checker.ts');

/** Every peer scans when all has healed, and again when everything has been killed and restarted. */
export const STAGES = ['healed', 'restarted'];

const isWrite = ({ kind, outcome }) => kind === 'update' && outcome !== 'not-applied';
const snapshotsOf = (operations) => [...new Set(operations.map(({ snapshot }) => snapshot))].filter(Boolean);
const explain = ({ ok, reason, operations, snapshots }) =>
  ok ? undefined : [reason, ...(operations ?? snapshots).map((each) => JSON.stringify(each))].join('\n    ');

/** For each peer, the values that any snapshot showed. */
export function valuesSeen(operations) {
  const seen = new Map();
  for (const snapshot of snapshotsOf(operations)) {
    for (const [peer, value] of Object.entries(snapshot)) {
      seen.set(peer, (seen.get(peer) ?? new Set()).add(value));
    }
  }
  return seen;
}

/** Writes that were seen although a kill cut them from their peer's log. */
function unloggedWrites({ lives }, seen) {
  return lives.flatMap(({ peer, unlogged: { after, from, to } }) =>
    [...(seen.get(peer) ?? [])]
      .filter((value) => from <= value && value <= to)
      .map((value) => ({ kind: 'update', peer, value, start: after, end: null })),
  );
}

/** A pushed snapshot may be of any age, so it is a scan that began with the run. */
function linearizable(run, seen) {
  const history = run.operations
    .filter((operation) => isWrite(operation) || operation.snapshot)
    .map((operation) => (operation.kind === 'push' ? { ...operation, kind: 'scan', start: 0 } : operation));
  return explain(checkHistory(history.concat(unloggedWrites(run, seen))));
}

/** Widened times hide the order of calls that follow closely in one tab, so each life is checked by its log too. */
function inOrderOfEachLog({ operations, lives }) {
  const logs = lives.map(() => []);
  for (const operation of operations) logs[operation.life].push(operation);
  for (const log of logs) {
    const history = log
      .filter((operation) => isWrite(operation) || operation.kind === 'scan')
      .map((operation) => ({ ...operation, start: operation.from, end: operation.to ?? null }));
    const own = new Set(history.filter(isWrite).map(({ value }) => value));
    for (const [peer, values] of valuesSeen(history)) {
      for (const value of values) {
        if (peer === log[0].peer && own.has(value)) continue;
        history.push({ kind: 'update', peer, value, start: 0, end: null });
      }
    }
    const wrong = explain(checkHistory(history));
    if (wrong) return wrong;
  }
}

function pushesGoForward({ operations }) {
  const latest = new Map();
  for (const { kind, peer, life, snapshot, end } of operations) {
    if (kind !== 'push') continue;
    const back = Object.entries(latest.get(life) ?? {}).find(([id, value]) => !(snapshot[id] >= value));
    if (back) return `At ${end}, ${peer} was pushed a snapshot without ${back[1]} of ${back[0]}.`;
    latest.set(life, snapshot);
  }
}

function refusedWritesUnseen({ operations }, seen) {
  const write = operations.find(
    (o) => o.kind === 'update' && o.outcome === 'not-applied' && seen.get(o.peer)?.has(o.value),
  );
  return write && `Update ${write.value} of ${write.peer} failed as not applied, and was seen.`;
}

function nothingLost({ operations, lives }) {
  const acknowledged = operations.filter(({ kind, end }) => kind === 'update' && end !== null);
  const scans = operations.filter(({ stage, snapshot }) => stage && snapshot);
  for (const scan of scans) {
    const lost = acknowledged.find((o) => o.end < scan.start && !(scan.snapshot[o.peer] >= o.value));
    if (lost) return `The "${scan.stage}" scan of ${scan.peer} lacks update ${lost.value} of ${lost.peer}.`;
  }
  for (const stage of STAGES) {
    const absent = lives.find(({ peer }) => !scans.some((o) => o.stage === stage && o.peer === peer));
    if (absent) return `${absent.peer} made no "${stage}" scan.`;
  }
}

const checks = {
  Linearizability: linearizable,
  "Each peer's own order": inOrderOfEachLog,
  'One chain of snapshots': ({ operations }) => explain(checkChain(snapshotsOf(operations))),
  'Pushed snapshots': pushesGoForward,
  'Refused writes': refusedWritesUnseen,
  'Acknowledged writes': nothingLost,
};

export function judgeSlots(run, seen) {
  const failures = Object.entries(checks).flatMap(([name, check]) => {
    const wrong = check(run, seen);
    return wrong ? [`${name}: ${wrong}`] : [];
  });
  const figures = {
    pushes: run.operations.filter(({ kind }) => kind === 'push').length,
    distinctValues: [...seen.values()].reduce((sum, values) => sum + values.size, 0),
    distinctSnapshots: new Set(snapshotsOf(run.operations).map((s) => `${Object.entries(s).sort()}`)).size,
    unloggedWrites: unloggedWrites(run, seen).length,
  };
  return { figures, failures };
}
