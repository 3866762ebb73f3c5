import type { Peer } from './peer.js';
import type { SeatQuorum } from './quorum.js';

/** Times how long each seat of one epoch takes to echo a new tag, which it does only once it has stored the value. */
export class Echoes {
  readonly #seats: readonly Peer[];
  readonly #quorum: SeatQuorum;
  readonly #elapsedMs: () => number;
  readonly #echoed = new Map<Peer, number>();
  /** One tag at a time is timed for each seat. */
  readonly #awaited = new Map<Peer, { tag: number; sinceMs: number }>();
  /** The highest tag that every seat has been given cause to echo. */
  #dueTag = 0;
  #sequencedTag = 0;

  constructor(seats: readonly Peer[], quorum: SeatQuorum, elapsedMs: () => number) {
    this.#seats = seats;
    this.#quorum = quorum;
    this.#elapsedMs = elapsedMs;
  }

  echoed(seat: Peer, tag: number): void {
    if (tag <= this.#tagOf(seat)) return;
    if (tag > this.#dueTag) this.#await(tag);
    this.#echoed.set(seat, tag);
    const awaited = this.#awaited.get(seat);
    if (awaited && tag >= awaited.tag) {
      this.#awaited.delete(seat);
      seat.delay.echoed(this.#elapsedMs() - awaited.sinceMs);
    }
    this.sequenced(this.#sequencedTag);
  }

  /** A seat cannot take that tag before a quorum has echoed the one below, and that wait is not its own. */
  sequenced(tag: number): void {
    this.#sequencedTag = tag;
    if (tag > this.#dueTag && this.#quorum.isMetWhere((seat) => this.#tagOf(seat) >= tag - 1))
      this.#await(tag);
  }

  #tagOf(seat: Peer): number {
    return this.#echoed.get(seat) ?? 0;
  }

  #await(tag: number): void {
    this.#dueTag = tag;
    const awaited = { tag, sinceMs: this.#elapsedMs() };
    for (const seat of this.#seats) if (!this.#awaited.has(seat)) this.#awaited.set(seat, awaited);
  }
}
