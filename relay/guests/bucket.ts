import type { Clock } from '../../lib/common/clock.js';

export interface Time {
  readonly clock: Clock;
  /** A clock that never goes back. */
  elapsedMs(): number;
}

/** A token bucket that holds one second's worth. Work that finds it empty waits, in the order of its coming. */
export class Bucket {
  readonly #rate: number;
  readonly #time: Time;
  /** One piece of work for each who waits. It gives its cost, which may leave a debt. */
  readonly #waiting = new Map<object, () => number>();
  #tokens: number;
  #filledAtMs: number;
  #cancelTimer?: () => void;

  constructor(perSecond: number, time: Time) {
    this.#rate = this.#tokens = perSecond;
    this.#time = time;
    this.#filledAtMs = time.elapsedMs();
  }

  get full(): boolean {
    return this.#fill() >= this.#rate;
  }

  run(who: object, work: () => number): void {
    this.#waiting.set(who, work);
    if (!this.#cancelTimer) this.#drain();
  }

  /** For work whose cost is known only afterwards. */
  charge(cost: number): void {
    this.#tokens = this.#fill() - cost;
  }

  cancel(who: object): void {
    this.#waiting.delete(who);
    if (this.#waiting.size > 0) return;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #drain(): void {
    this.#cancelTimer = undefined;
    for (const [who, work] of this.#waiting) {
      const lacking = 1 - this.#fill();
      if (lacking > 0) {
        this.#cancelTimer = this.#time.clock.after(Math.ceil((1000 * lacking) / this.#rate), () =>
          this.#drain(),
        );
        return;
      }
      this.#waiting.delete(who);
      this.charge(work());
    }
  }

  #fill(): number {
    const nowMs = this.#time.elapsedMs();
    this.#tokens = Math.min(this.#rate, this.#tokens + ((nowMs - this.#filledAtMs) * this.#rate) / 1000);
    this.#filledAtMs = nowMs;
    return this.#tokens;
  }
}
