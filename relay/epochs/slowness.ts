import type { Delay } from './delay.js';

/** A keeper is slow once it is this far behind, and stays so until it has been within half of that for a while. */
const SLOW_MS = 50;
/** That while. It doubles each time, so a keeper on the edge starts few epochs. */
const FIRST_PROOF_MS = 10_000;
const LONGEST_PROOF_MS = 320_000;
/** A slow keeper gets a second probe after one in so many. */
const RECHECK_EVERY = 4;

interface Seat {
  readonly hello: { readonly keeper: boolean };
  readonly delay: Delay;
  readonly stalled: boolean;
}

/** Whether a keeper would slow its room down if quorums needed it. */
export class Slowness {
  #slow = false;
  #proofMs = FIRST_PROOF_MS / 2;
  #behindAtMs = 0;
  #reviews = 0;

  get slow(): boolean {
    return this.#slow;
  }

  begin(nowMs: number): void {
    if (!this.#slow) this.#proofMs = Math.min(LONGEST_PROOF_MS, 2 * this.#proofMs);
    this.#slow = true;
    this.#behindAtMs = nowMs;
  }

  /**
   * Call it when the keeper has answered a probe. Gives whether to probe it again soon: a keeper of many rooms gets all
   * the regular probes at once, which makes it look slower than it is.
   */
  review(keeper: Seat, connected: readonly Seat[], nowMs: number, mayChange: () => boolean): boolean {
    const { delay } = keeper;
    const others = connected.filter((seat) => seat !== keeper && seat.delay.isKnown);
    // Of two seats, a majority needs both anyway.
    if (others.length < 2) return false;
    const marginMs = this.#slow ? SLOW_MS / 2 : SLOW_MS;
    if (delay.isSteady && mostAreWithin(others, delay.leastMs - marginMs)) {
      if (this.#slow || mayChange()) this.begin(nowMs);
    } else if (this.#slow && !keeper.stalled && nowMs - this.#behindAtMs >= this.#proofMs) {
      this.#slow = !mayChange();
    }
    if (this.#slow && ++this.#reviews % RECHECK_EVERY > 0) return false;
    return mostAreWithin(others, delay.latestMs - marginMs);
  }
}

/** Half of them will do for a writer's quorum, and are taken for most if the room keeps a keeper that way. */
function mostAreWithin(seats: readonly Seat[], delayMs: number): boolean {
  const fast = seats.filter(({ delay }) => delay.leastMs <= delayMs);
  return 2 * fast.length + Number(fast.some(({ hello }) => hello.keeper)) > seats.length;
}
