import type { Frame } from '../../lib/wire/frames.js';
import type { Reason } from '../common/reasons.js';
import type { Delay } from './delay.js';
import type { Slowness } from './slowness.js';

/** Where a peer is on its way through a room. It only ever moves down this list. */
export type Place =
  /** It downloads the state, and is no part of any epoch. */
  | { readonly stage: 'lobby' }
  /** It has a seat in each epoch from the next handover on. */
  | { readonly stage: 'seated' }
  /** It gets no seat in later epochs, but stays to hand over what it holds. It is then closed with `reason`. */
  | { readonly stage: 'leaving'; readonly reason: Reason }
  | { readonly stage: 'gone' };

/** What a peer's replica holds of the room. */
export type Holding =
  | 'nothing'
  /** Some state of the record's lineage. */
  | 'state'
  /** Perhaps writes that the room lacks, so every base merges it in until one has opened. */
  | 'diverged';

/** A member or a keeper in one room, for as long as one connection lasts. */
export interface Peer {
  readonly conn: number;
  readonly hello: Frame<'hello'>;
  /** Orders first arrivals, and outlasts the connection. Of two peers with one id, the higher stays. */
  readonly ticket: number;
  /** The last epoch that was announced before it came. */
  readonly since: number;
  readonly delay: Delay;
  readonly slowness: Slowness;
  place: Place;
  holding: Holding;
  /** It has reported a stalled store, and sent no `send` or `ready` since. */
  stalled: boolean;
  /** The first epoch in which it was skipped, since it last got as far as sending its calls. */
  starvedIn: number | null;
  /** The last epoch in which it sent anything, having settled its writes from earlier ones. */
  ranIn: number | null;
  /** Its last proposal, if that wanted a turn: for which write, since when, and when it came. */
  turn: { write: number; body: Uint8Array; sinceMs: number; atMs: number } | null;
  /** How many it has sent. Its scans from before them may return the next base. */
  offersAndRenewals: number;
  /** How many of its broadcasts were passed on in the last opened epoch. */
  relayed: number;
  /** Orders peers by who sent a frame last. */
  lastHeard: number;
}

export const isSeated = (peer: Peer): boolean => peer.place.stage === 'seated';
export const isGone = (peer: Peer): boolean => peer.place.stage === 'gone';
export const isKeeper = (peer: Peer): boolean => peer.hello.keeper;
export const isMember = (peer: Peer): boolean => !peer.hello.keeper;
export const isDiverged = (peer: Peer): boolean => peer.holding === 'diverged';
