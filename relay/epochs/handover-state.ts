// The states of a handover. `handover.ts` has the steps between them:
//
//   Offering ───────────────> Fetching ──────────────> Recording ──> Open ──> Settled
//       └──> Orphaned ──recover──^  └──> TooFewMembers ──^
//
// The next handover can replace it in any state but Recording.
import type { Frame } from '../../lib/wire/frames.js';
import type { Base } from './base.js';
import type { Forwarding } from './forwarding.js';
import type { Peer } from './peer.js';

/** The prepare has gone out, and the offers so far may lack an acknowledged write. */
export interface Offering {
  readonly name: 'offering';
}

/** Everyone present has offered, and that is not enough. */
export interface Orphaned {
  readonly name: 'orphaned';
}

/** The base has been named, and the seats that have stored it are no quorum. */
export interface Fetching {
  readonly name: 'fetching';
  readonly base: Base;
}

/** A quorum is ready, but the room lacks its `minMembers`. */
export interface TooFewMembers {
  readonly name: 'too few members';
  readonly base: Base;
}

/** The record that names this epoch is being written. */
export interface Recording {
  readonly name: 'recording';
  readonly base: Base;
  /** What each seat will be told. It is fixed before the write begins. */
  readonly openings: ReadonlyMap<Peer, Frame<'open'>>;
}

/** The epoch runs, and some seats are still fetching the base. */
export interface Open {
  readonly name: 'open';
  readonly base: Base;
  readonly forwarding: Forwarding;
}

/** The epoch runs, and every seat has the base. */
export interface Settled {
  readonly name: 'settled';
  readonly forwarding: Forwarding;
}

export type HandoverState = Offering | Orphaned | Fetching | TooFewMembers | Recording | Open | Settled;
