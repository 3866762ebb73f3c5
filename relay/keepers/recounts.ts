const PER_SECOND = 20;

/**
 * Limits how many of a relay's rooms start an epoch to count a keeper or to stop counting it. An overloaded keeper
 * turns slow in all its rooms at once, and so many handovers would add to its load.
 */
export class Recounts {
  readonly #elapsedMs: () => number;
  #sinceMs = -Infinity;
  #taken = 0;

  constructor(elapsedMs: () => number) {
    this.#elapsedMs = elapsedMs;
  }

  /** Gives whether one may happen now. */
  take(): boolean {
    const nowMs = this.#elapsedMs();
    if (nowMs - this.#sinceMs >= 1000) [this.#sinceMs, this.#taken] = [nowMs, 0];
    return this.#taken++ < PER_SECOND;
  }
}
