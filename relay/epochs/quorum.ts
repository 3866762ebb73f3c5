import { majority, type Quorum, quorumOf } from '../../lib/protocol/quorum.js';
import { SEQUENCER_REVISION } from '../../lib/wire/frames.js';
import { isKeeper, type Peer } from './peer.js';

export function allHaveSequencer(seats: readonly Peer[]): boolean {
  return seats.every(({ hello }) => hello.revision >= SEQUENCER_REVISION);
}

/** An older node would agree without the keepers, and a keeper with no disk has nothing to offer after a crash. */
function keepersToCount(seats: readonly Peer[]): Peer[] {
  if (!allHaveSequencer(seats)) return [];
  return seats.filter((seat) => isKeeper(seat) && seat.hello.durable && !seat.slowness.slow);
}

/** One epoch's quorums: a majority of its seats that holds a majority of its counted keepers. */
export class SeatQuorum {
  readonly #seats: readonly Peer[];
  readonly #counted: readonly Peer[];
  readonly #quorum: Quorum;

  constructor(seats: readonly Peer[]) {
    this.#seats = seats;
    this.#counted = keepersToCount(seats);
    this.#quorum = quorumOf(seats.map((seat) => ({ counted: this.counts(seat) })));
  }

  /** A new epoch with these seats would count other keepers. */
  get outdated(): boolean {
    const due = keepersToCount(this.#seats);
    return due.length !== this.#counted.length || !due.every((keeper) => this.counts(keeper));
  }

  counts(seat: Peer): boolean {
    return this.#counted.includes(seat);
  }

  isMetBy(peers: readonly Peer[]): boolean {
    return this.isMetWhere((seat) => peers.includes(seat));
  }

  isMetWhere(passes: (seat: Peer) => boolean): boolean {
    return this.#quorum.isMetBy((seat) => passes(this.#seats[seat]));
  }

  /** Whether these seats fall short of a quorum in a way that the absent one would help to mend. */
  misses(absent: Peer, present: readonly Peer[]): boolean {
    return this.counts(absent) ? !this.isMetBy(present) : present.length < majority(this.#seats.length);
  }
}
