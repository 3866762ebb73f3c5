// What a proposal does. It depends on the sequence and on entries that only the sequencer writes, so all seats agree.
import type { Condition, Proposal, ProposedTransaction } from '../wire/proposal.js';
import { sumOf } from './amounts.js';
import { addressOf, compareVersions, type Entry, isWritten, type Lookup, type Version } from './entries.js';
import { KINDS } from './keys.js';
import { NO_OWNER, scopeOf } from './scopes.js';

export interface Verdict {
  /** How many transactions came before the first that failed. */
  readonly applied: number;
  /** The new bytes of each key that they changed. */
  readonly changes: ReadonlyMap<string, Uint8Array | null>;
  readonly guards: readonly string[];
}

/** The room as the sequence so far has left it. */
export interface Situation {
  readonly held: Lookup;
  /** The last place in the sequence at which this guard was changed, or the start of the epoch. */
  guard(key: string): Version;
  putsOff(transaction: ProposedTransaction): boolean;
}

/** Every condition is about the state before the proposal. Its author has accounted for its earlier transactions. */
export function judge({ transactions }: Proposal, owner: string, situation: Situation): Verdict {
  const changes = new Map<string, Uint8Array | null>();
  const guards = [];
  const stored = (key: string): Entry => situation.held.get(addressOf(owner, key));
  let applied = 0;
  for (const transaction of transactions) {
    if (situation.putsOff(transaction) || !transaction.conditions.every((each) => holds(each, situation)))
      break;
    applied++;
    for (const { key, bytes, kind } of transaction.changes) {
      if (kind === 'guard') guards.push(key);
      else if (kind === 'add')
        changes.set(key, sumOf(changes.has(key) ? changes.get(key)! : stored(key).bytes, bytes));
      else if (!isMadeOnce(key) || !isWritten(stored(key))) changes.set(key, bytes);
    }
  }
  return { applied, changes, guards };
}

/**
 * Peers apply a command as it comes, so those who came later would differ from them if it could be changed.
 * The result of `once` is final too.
 */
export function isMadeOnce(key: string): boolean {
  return scopeOf({ key }) === 'immutable' || key.startsWith(KINDS.machine) || key.startsWith(KINDS.once);
}

function holds({ key, version, guard }: Condition, situation: Situation): boolean {
  if (guard) return version !== null && compareVersions(situation.guard(key), version) <= 0;
  const entry = situation.held.get({ owner: NO_OWNER, key });
  return version ? compareVersions(entry, version) === 0 : !entry.bytes;
}
