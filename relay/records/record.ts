import type { Position } from '../../lib/wire/frames.js';

/** Some peer may ask for the receipts from this epoch on, until that time. One that is still there has no time. */
export interface ReceiptNeed {
  readonly epoch: number;
  readonly untilMs: number | null;
}

/** All that the relay remembers of a room. */
export interface RoomRecord {
  /** The last opened epoch, or 0. Stores of an app's own hold this type, so it stays a number: see `lastEpochOf`. */
  readonly epoch: number;
  /**
   * That epoch's replicas. None if the room has yet to start, or has ended. Each of its quorums held a majority of the
   * `counted` ones. The mark is on the replica so that an older relay, which lists them anew, cannot carry it over.
   */
  readonly replicas: readonly { replica: string; id: string; counted?: boolean }[];
  /** No epoch above this was ever announced. */
  readonly reserved: number;
  /** Names the unbroken run of epochs. A replica of another lineage may hold writes that this one lacks. */
  readonly lineage: number;
  /** Lineages below this were deleted, and their replicas are not merged. */
  readonly oldestLineage: number;
  /** A keeper has had a seat, so the room never ends by itself. */
  readonly kept: boolean;
  /** The fingerprint of the members' secret, `NO_SECRET` for none, and `null` while the room is empty and unused. */
  readonly secret: string | null;
  /** It comes from a backup, so replicas may know of later epochs. The next epoch starts a new lineage. */
  readonly restored?: boolean;
  /** Where the backup was taken, after a restore. Replicas from before that hold nothing that the room lacks. */
  readonly fork?: { readonly lineage: number; readonly epoch: number } | null;
  /** The epoch before the last recovery or merge. A base cannot tell for good what became of older values. */
  readonly mergedAfter?: number | null;
  /** Set if the epoch had a sequencer: the first of the unbroken run of epochs that had one. */
  readonly sequencedSince?: number | null;
  readonly receipts?: readonly ReceiptNeed[];
}

/** Numbering from the time keeps epochs, and so versions, in order even when a record has been lost. */
export function unusedEpoch(record: RoomRecord | undefined, nowMs: number): number {
  return Math.max(record?.reserved ?? 0, nowMs * 1000) + 1;
}

/** The record of a room that has ended or was deleted. What is left of it in replicas is discarded. */
export function endedRecord(epoch: number): RoomRecord {
  return {
    epoch,
    replicas: [],
    reserved: epoch,
    lineage: epoch,
    oldestLineage: epoch,
    kept: false,
    secret: null,
    restored: false,
    fork: null,
    mergedAfter: null,
    sequencedSince: null,
    receipts: [],
  };
}

/** The record of a room that the relay has never seen. */
export function firstRecord(lineage: number): RoomRecord {
  return { ...endedRecord(0), lineage };
}

/** None if the room has never had one. */
export function lastEpochOf({ epoch }: RoomRecord): number | null {
  return epoch || null;
}

/** An older relay marks no replica, and on a store of an app's own it carries over the fields that it does not know. */
export function sequencedSinceOf({ replicas, sequencedSince }: RoomRecord): number | null {
  return replicas.every(({ counted }) => counted !== undefined) ? (sequencedSince ?? null) : null;
}

/** The highest epoch that a replica knows of, to compare with others. */
export function latestEpochOf({ epoch, pending }: Position): number {
  return Math.max(epoch ?? 0, pending ?? 0);
}

/** Whether a replica of this lineage holds some state of the room. */
export function hasState(record: RoomRecord, lineage: number | null): boolean {
  return lineage !== null && lineage >= record.oldestLineage;
}

/** Whether a replica may hold acknowledged writes that no base derived from the record would have. */
export function hasDiverged(record: RoomRecord, position: Position): boolean {
  const { lineage, epoch } = position;
  if (!hasState(record, lineage)) return false;
  const forks = [record.fork, record.restored ? record : undefined];
  const fork = forks.find((each) => each?.lineage === lineage);
  if (fork) return latestEpochOf(position) >= fork.epoch;
  return lineage !== record.lineage || (epoch !== null && epoch > record.epoch);
}
