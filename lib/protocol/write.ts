// What passes between a peer's calls, its queue of writes, and the epoch that sends them.
import type { SnaproomError } from '../common/errors.js';
import type { Proposal, ProposedChange } from '../wire/proposal.js';
import type { Change } from '../wire/stream.js';
import type { Author, Draft } from './batch.js';
import type { Address, Entry, Lookup } from './entries.js';
import type { Origin } from './verdict.js';

/** Thrown by a guest's write that needs an object which is on its way. It waits, and so do those behind it. */
export const NOT_HELD = Symbol('not held');

export interface Write {
  /** Called each time that it is sent. A `SnaproomError` from it fails the write. */
  changes(draft: Draft): ProposedChange[];
  /** Its last changes are in the batch, so later writes of that batch must see them. */
  added?(): void;
  /**
   * Set for a write that would count twice if a merge brought back a value that the room had left out. It gives the
   * changes that keep such a value from counting.
   */
  supersede?(draft: Draft, leftOut: Origin): ProposedChange[];
  /** Left out for a slot's write, which goes as a value unless it shares a batch with others. */
  sequencer?: 'wanted' | 'required';
  /** With no sequencer it scans first, so that its version is above that of every write that has finished. */
  afterScan?: boolean;
  /** It does no harm if it applies twice, or late. */
  repeatable?: boolean;
  /** Set if it need not wait behind writes that have no sequencer to go to: the number of the last that it may pass. */
  passes?: number;
  /** How far it may take the room past its limit. */
  reserveBytes?: number;
  done(): void;
  failed(error: SnaproomError): void;
}

export interface Sender extends Author {
  /** Returns the entries of the new value. A guest sends none. */
  sendValue?(changes: Change[]): readonly Entry[];
  readonly sequencer?: Proposer;
}

export interface Proposer {
  /** Where this peer's verdicts go. */
  readonly receipt: Address;
  readonly agreed: Lookup;
  /** The agreed state's place in the sequence. */
  agreedUpTo(): number;
  /** `turn` names the write that wants one. With `reserve`, its writes must not be refused for their size. */
  propose(proposal: Proposal, turn: number | null, reserve: boolean): void;
}
