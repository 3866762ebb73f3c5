import type { Frame, Stamp } from '../../lib/wire/frames.js';
import type { Echoes } from './echoes.js';
import { isGone, isSeated, type Peer } from './peer.js';
import type { Peers } from './peers.js';
import type { SeatQuorum } from './quorum.js';
import type { Sequencer } from './sequencer.js';

/** The seats that a quorum can be expected from. */
export function answeringSeats(peers: Peers, seats: readonly Peer[], forwarding?: Forwarding): Peer[] {
  return seats.filter(
    (seat) => !isGone(seat) && !seat.stalled && !forwarding?.hasSkipped(seat) && !peers.isQuiet(seat),
  );
}

/** Passes one open epoch's frames between its seats, in one order for all, and never reads them. */
export class Forwarding {
  readonly #peers: Peers;
  readonly #epoch: number;
  readonly #seats: readonly Peer[];
  readonly #quorum: SeatQuorum;
  readonly #isLagging: (conn: number) => boolean;
  readonly #sequencer?: Sequencer;
  readonly #echoes?: Echoes;
  readonly #skipped = new Set<Peer>();
  #renewalAsked = false;

  constructor(
    peers: Peers,
    epoch: number,
    seats: readonly Peer[],
    quorum: SeatQuorum,
    isLagging: (conn: number) => boolean,
    sequencer?: Sequencer,
    echoes?: Echoes,
  ) {
    this.#peers = peers;
    this.#epoch = epoch;
    this.#seats = seats;
    this.#quorum = quorum;
    this.#isLagging = isLagging;
    this.#sequencer = sequencer;
    this.#echoes = echoes;
  }

  get sequences(): boolean {
    return this.#sequencer !== undefined;
  }

  /** A seat has asked for a new epoch. */
  get renewalAsked(): boolean {
    return this.#renewalAsked;
  }

  /** A slow member got nothing done in an earlier epoch, and has yet to in this one. */
  get owesTurn(): boolean {
    return this.#seats.some(
      (seat) =>
        isSeated(seat) && seat.starvedIn !== null && seat.starvedIn < this.#epoch && this.hasSkipped(seat),
    );
  }

  /** A member that was skipped asks only once it has taken the base and sent its calls. */
  renew(from: Peer): void {
    this.#renewalAsked = true;
    from.starvedIn = null;
  }

  hasSkipped(seat: Peer): boolean {
    return this.#skipped.has(seat);
  }

  forward(from: Peer, { to, body, tag }: Frame<'send'>): void {
    const seats = this.#seats;
    const seat = seats.indexOf(from);
    if (seat < 0) return;
    from.ranIn = this.#epoch;
    if (to === null) {
      from.relayed++;
      this.#sequencer?.echoed(tag);
      this.#echoes?.echoed(from, tag);
    }
    const addressed = to === null ? seats : seats.slice(to, to + 1);
    const receivers = addressed.filter((other) => (to !== null || other !== from) && !this.#skips(other));
    this.#peers.send(receivers, { type: 'deliver', from: seat, toAll: to === null, body });
  }

  propose(from: Peer, proposal: Frame<'propose'>): void {
    if (!this.#seats.includes(from) || !this.#sequencer) return;
    from.ranIn = this.#epoch;
    this.#sendValues(this.#sequencer.sequence(this.#seats, from, proposal));
  }

  /** Gives the number of the sequencer's value. */
  sequenceFor(guest: Stamp, body: Uint8Array): number {
    const values = this.#sequencer!.sequenceFor(this.#seats, guest, body);
    this.#sendValues(values);
    return values.at(-1)!.count;
  }

  #sendValues(values: readonly Frame<'sequenced'>[]): void {
    const receivers = this.#seats.filter((each) => !this.#skips(each));
    for (const value of values) {
      this.#echoes?.sequenced(value.tag);
      this.#peers.send(receivers, value);
    }
  }

  /** A member that lags is told so, and sent no more of this epoch, if the others make a quorum. */
  #skips(seat: Peer): boolean {
    if (this.#skipped.has(seat)) return true;
    if (!this.#isLagging(seat.conn)) return false;
    const others = answeringSeats(this.#peers, this.#seats, this).filter((other) => other !== seat);
    if (!this.#quorum.isMetBy(others)) return false;
    this.#skipped.add(seat);
    seat.starvedIn ??= this.#epoch;
    this.#peers.send([seat], { type: 'skipped' });
    return true;
  }
}
