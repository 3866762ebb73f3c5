// What a proposal does. It depends on the sequence and on entries that only the sequencer writes, so all seats agree.
import type { Condition, Proposal, ProposedTransaction } from '../wire/proposal.js';
import { sumOf } from './amounts.js';
import { addressOf, compareVersions, type Entry, isWritten, type Lookup } from './entries.js';
import { NO_OWNER, scopeOf } from './scopes.js';

export interface Verdict {
  /** How many transactions came before the first that failed. */
  readonly applied: number;
  /** The new bytes of each key that they changed. */
  readonly changes: ReadonlyMap<string, Uint8Array | null>;
}

/** Every condition is about the state before the proposal. Its author has accounted for its earlier transactions. */
export function judge(
  { transactions }: Proposal,
  owner: string,
  state: Lookup,
  isPutOff: (transaction: ProposedTransaction) => boolean,
): Verdict {
  const changes = new Map<string, Uint8Array | null>();
  const stored = (key: string): Entry => state.get(addressOf(owner, key));
  let applied = 0;
  for (const transaction of transactions) {
    if (isPutOff(transaction) || !transaction.conditions.every((each) => holds(each, state))) break;
    applied++;
    for (const { key, bytes, adds } of transaction.changes) {
      if (scopeOf({ key }) === 'immutable' && isWritten(stored(key))) continue;
      changes.set(key, adds ? sumOf(changes.has(key) ? changes.get(key)! : stored(key).bytes, bytes) : bytes);
    }
  }
  return { applied, changes };
}

function holds({ key, version }: Condition, state: Lookup): boolean {
  const entry = state.get({ owner: NO_OWNER, key });
  return version ? compareVersions(entry, version) === 0 : !entry.bytes;
}
