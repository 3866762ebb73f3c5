/** Each peer's value. A peer that is absent, or at 0, has never written. */
export type Snapshot = Record<string, number>;

/** One operation precedes another only if it ends strictly before the other starts. */
interface Call {
  peer: string;
  start: number;
  /** `null` if the call never finished. */
  end: number | null;
}

/** An unfinished update takes effect at any time after its start, or never. */
export interface Update extends Call {
  kind: 'update';
  /** Counts from 1 for each peer, with gaps allowed. One peer's updates take effect in this order. */
  value: number;
}

/** An unfinished scan says nothing, and needs no snapshot. */
export interface Scan extends Call {
  kind: 'scan';
  snapshot?: Snapshot;
}

export type Operation = Update | Scan;

/** The calls made on one single-writer snapshot object, in any order. One peer's calls may overlap. */
export type History = readonly Operation[];

export type Verdict = { ok: true } | { ok: false; reason: string; operations: Operation[] };

export type ChainVerdict = { ok: true } | { ok: false; reason: string; snapshots: Snapshot[] };
