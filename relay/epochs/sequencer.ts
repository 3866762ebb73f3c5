import type { Frame, Stamp } from '../../lib/wire/frames.js';
import { isSeated, type Peer } from './peer.js';

/** A larger or older proposal is not carried into a new epoch. */
const CARRIED_BYTES = 64 * 1024;
const CARRIED_MS = 10_000;

/** One more writer of an epoch's algorithm, with no vote. It makes each proposal its next value, unread. */
export class Sequencer {
  readonly #elapsedMs: () => number;
  readonly #startMs: number;
  #count = 0;
  #highestEchoed = 0;

  constructor(elapsedMs: () => number) {
    this.#elapsedMs = elapsedMs;
    this.#startMs = elapsedMs();
  }

  /** Every seat gets this echo before the next value. */
  echoed(tag: number): void {
    this.#highestEchoed = Math.max(this.#highestEchoed, tag);
  }

  /** The values that a seat's proposal makes. The epoch's first is preceded by the turns that were waited for. */
  sequence(seats: readonly Peer[], from: Peer, { turn, body }: Frame<'propose'>): Frame<'sequenced'>[] {
    const atMs = this.#elapsedMs();
    const values = this.#carry(seats, atMs);
    const sinceMs = from.turn?.write === turn ? from.turn.sinceMs : atMs;
    from.turn =
      turn === null || body.length > CARRIED_BYTES
        ? null
        : { write: turn, body: body.slice(), sinceMs, atMs };
    return [...values, this.#next(seats.indexOf(from), false, body)];
  }

  sequenceFor(seats: readonly Peer[], guest: Stamp, body: Uint8Array): Frame<'sequenced'>[] {
    return [...this.#carry(seats, this.#elapsedMs()), { ...this.#next(0, false, body), guest }];
  }

  #carry(seats: readonly Peer[], atMs: number): Frame<'sequenced'>[] {
    if (this.#count > 0) return [];
    return seats
      .filter((seat) => isSeated(seat) && seat.turn && atMs - seat.turn.atMs < CARRIED_MS)
      .sort((a, b) => a.turn!.sinceMs - b.turn!.sinceMs)
      .map((seat) => this.#next(seats.indexOf(seat), true, seat.turn!.body));
  }

  /** With a tag that seats have echoed already, steady proposals would keep them from ever holding the same set. */
  #next(from: number, carried: boolean, body: Uint8Array): Frame<'sequenced'> {
    const atMs = Math.floor(this.#elapsedMs() - this.#startMs);
    return {
      type: 'sequenced',
      from,
      count: ++this.#count,
      tag: this.#highestEchoed + 1,
      atMs,
      carried,
      body,
      guest: null,
    };
  }
}
