/** A delay is steady if this many measurements in a row have shown it. */
const WINDOW = 5;
/** Between two probes, the echoes after this many are not looked at. */
const MOST_ECHOES = 32;
/** A value may wait for the flush under way and then for its own, so this much of a store's time is overlooked. */
const FLUSH_MS = 20;

function keep(window: number[], ms: number): void {
  if (window.push(ms) > WINDOW) window.shift();
}

/** How long one seat takes to answer: its link, as probes show it, and its store, as its echoes of tags do. */
export class Delay {
  readonly #links: number[] = [];
  /** These stay while nobody writes, since a store that is not used has not got faster. */
  readonly #stores: number[] = [];
  readonly #echoes: number[] = [];

  get isKnown(): boolean {
    return this.#links.length > 0;
  }

  get isSteady(): boolean {
    return this.#links.length === WINDOW;
  }

  /** The least that it has taken lately. */
  get leastMs(): number {
    return Math.min(...this.#links) + (this.#stores.length === WINDOW ? Math.min(...this.#stores) : 0);
  }

  get latestMs(): number {
    return this.#links.at(-1)!;
  }

  echoed(afterMs: number): void {
    if (this.#echoes.length < MOST_ECHOES) this.#echoes.push(afterMs);
  }

  answered(afterMs: number): void {
    keep(this.#links, afterMs);
    const echoes = this.#echoes.splice(0).sort((a, b) => a - b);
    if (echoes.length === 0) return;
    const medianMs = echoes[echoes.length >> 1];
    keep(this.#stores, Math.max(0, medianMs - Math.min(...this.#links) - FLUSH_MS));
  }
}
