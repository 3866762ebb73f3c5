import type { Frame } from '../../lib/wire/frames.js';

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

  /** With a tag that seats have echoed already, steady proposals would keep them from ever holding the same set. */
  next(from: number, body: Uint8Array): Frame<'sequenced'> {
    const atMs = Math.floor(this.#elapsedMs() - this.#startMs);
    return { type: 'sequenced', from, count: ++this.#count, tag: this.#highestEchoed + 1, atMs, body };
  }
}
