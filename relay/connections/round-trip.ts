/** Times one probe at a time. A peer answers data too, so the count of bytes in an answer tells which one it is. */
export class RoundTrip {
  readonly #nowMs: () => number;
  #sentBytes = 0;
  #probeIsQueued = false;
  #timed?: { afterBytes: number; atMs: number };

  constructor(nowMs: () => number) {
    this.#nowMs = nowMs;
  }

  probed(): void {
    this.#probeIsQueued = true;
  }

  sent(bytes: number): void {
    if (this.#probeIsQueued) this.#timed ??= { afterBytes: this.#sentBytes, atMs: this.#nowMs() };
    this.#probeIsQueued = false;
    this.#sentBytes += bytes;
  }

  /** The time that the probe took, if this is its answer. */
  received(bytes: number): number | undefined {
    const timed = this.#timed;
    if (!timed || bytes <= timed.afterBytes) return undefined;
    this.#timed = undefined;
    return this.#nowMs() - timed.atMs;
  }
}
