import type { Usage } from '../../lib/wire/frames.js';

/** Bytes as the source last reported them, with what has been sequenced since. */
export class Tally {
  #reported = Infinity;
  readonly #unreported: { epoch: number; value: number; bytes: number }[] = [];
  #unreportedBytes = 0;
  #last = { epoch: 0, value: 0 };

  /** No less than the truth, and infinite before the first report. */
  get bytes(): number {
    return this.#reported + this.#unreportedBytes;
  }

  /** The sequencer's value with this number may add so many bytes. */
  sequenced(epoch: number, value: number, bytes: number): void {
    this.#last = { epoch, value };
    if (bytes === 0) return;
    this.#unreported.push({ epoch, value, bytes });
    this.#unreportedBytes += bytes;
  }

  /** Whether a report is of a state that has all that was sequenced. */
  isCoveredBy({ epoch, values }: Usage): boolean {
    return (this.#last.epoch - epoch || this.#last.value - values) <= 0;
  }

  reported({ epoch, values }: Usage, bytes: number): void {
    this.#reported = bytes;
    const covered = this.#unreported.findIndex((each) => (each.epoch - epoch || each.value - values) > 0);
    for (const each of this.#unreported.splice(0, covered < 0 ? Infinity : covered))
      this.#unreportedBytes -= each.bytes;
  }
}
