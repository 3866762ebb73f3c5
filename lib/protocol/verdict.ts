// What a base tells of a value or a proposal that was in flight in an earlier epoch.
import { type Address, compareVersions, type Entries, type Entry, unwritten } from './entries.js';
import { mayHaveForgotten } from './forgetting.js';
import { appliedBy } from './receipts.js';
import { isForgettable } from './scopes.js';

/** Where a value or a proposal was sent. */
export interface Origin {
  readonly lineage: number;
  readonly epoch: number;
  /** Names the member's seat in a key. No two members of an epoch share it, and later ones take it over. */
  readonly seatKey: string;
  readonly sequenced: boolean;
}

/** How the room came by a base. */
export interface Ancestry {
  readonly lineage: number;
  /** The epoch before the last recovery or merge, which may have brought back values that the room had left out. */
  readonly mergedAfter: number | null;
}

export type WriteVerdict = 'applied' | 'absent' | 'forgotten' | 'overwritten';

/**
 * A value is in a base whole or not at all, so any one of its entries shows that it applied. A newer version shows
 * nothing: another peer may have used the same id since.
 */
export function verdictOn(value: readonly Entry[], base: Entries): WriteVerdict {
  const order = (entry: Entry): number => compareVersions(base.get(entry), entry);
  if (value.some((entry) => order(entry) === 0)) return 'applied';
  const owned = value.filter((entry) => !isForgettable(entry));
  // Ephemeral entries alone are written again whatever became of them.
  if (owned.length === 0) return 'absent';
  const older = owned.filter((entry) => order(entry) < 0);
  if (older.length === 0) return 'overwritten';
  return older.every((entry) => mayHaveForgotten(base, entry)) ? 'forgotten' : 'absent';
}

/** How many of a proposal's transactions applied, if the base has its receipt. */
export function verdictOnProposal(
  receipt: Address,
  number: number,
  { epoch }: Origin,
  base: Entries,
): number | 'absent' | 'forgotten' {
  const applied = appliedBy(base.get(receipt), number);
  if (applied !== undefined) return applied;
  return mayHaveForgotten(base, { ...unwritten(receipt), epoch }) ? 'forgotten' : 'absent';
}

/** Whether a verdict is for good. After a merge, a base can have a value's receipt and lack its effect. */
export function isFinal(verdict: WriteVerdict, sent: Origin, { lineage, mergedAfter }: Ancestry): boolean {
  if (sent.lineage === lineage) return mergedAfter === null || sent.epoch >= mergedAfter;
  // Absent replicas may hold what a recovery lacks. Nothing can undo what it has of its lineage's last epoch.
  return verdict === 'applied' && sent.epoch === mergedAfter;
}
