import { limits } from '../../lib/wire/limits.js';

/** A peer lags when what it is reading was sent this long ago, and that is still so a moment later. */
const LAG_MS = 1000;
const CONFIRM_MS = 250;
/** Less than this on its way is no lag, whenever it was sent. The peer may just not have reported it. */
const LEAST_BYTES = 4 * limits.unreportedBytes;
/** A link that has lagged is given only what it carries in this time, until it has kept up for a while. */
const WINDOW_MS = 750;
const RECOVERED_MS = 10_000;
const MARK_EVERY_MS = 50;
/** A peer need not report at all. */
const MOST_MARKS = 1200;

/** Tells from a peer's reports whether its link carries the room's traffic. Buffers on the way hide that from TCP. */
export class Lag {
  readonly #nowMs: () => number;
  #sentBytes = 0;
  #receivedBytes = 0;
  /** When the counts that the peer has yet to report were reached, oldest first. */
  readonly #marks: { bytes: number; atMs: number }[] = [];
  #suspectedAtMs?: number;
  /** The backlog that was last found too long, until the peer has read it. */
  #backlog?: { from: number; to: number; atMs: number };
  #window?: { bytes: number; untilMs: number };

  constructor(nowMs: () => number) {
    this.#nowMs = nowMs;
  }

  get lagging(): boolean {
    return this.#backlog !== undefined;
  }

  sent(bytes: number): void {
    this.#sentBytes += bytes;
    const unread = this.#sentBytes - this.#receivedBytes;
    if (unread < LEAST_BYTES) return;
    const atMs = this.#nowMs();
    const last = this.#marks.at(-1);
    const isDue = !last || atMs - last.atMs >= MARK_EVERY_MS;
    if (isDue && this.#marks.length < MOST_MARKS) this.#marks.push({ bytes: this.#sentBytes, atMs });
    if (this.#window && atMs < this.#window.untilMs && unread > this.#window.bytes) this.#lags(atMs);
  }

  /** A peer that reports nothing is frozen and not slow, and is left to the probes. */
  received(bytes: number): void {
    this.#receivedBytes = Math.min(bytes, this.#sentBytes);
    if (this.#marks.length === 0 && !this.#backlog) return;
    const nowMs = this.#nowMs();
    const reached = this.#receivedBytes + limits.unreportedBytes;
    while (this.#marks.length > 0 && this.#marks[0].bytes < reached) this.#marks.shift();
    if (this.#backlog && this.#backlog.to < reached) {
      const { from, to, atMs } = this.#backlog;
      const windowBytes = ((to - from) * WINDOW_MS) / Math.max(1, nowMs - atMs);
      this.#window = { bytes: windowBytes, untilMs: nowMs + RECOVERED_MS };
      this.#backlog = undefined;
    }
    if (this.#marks.length === 0 || nowMs - this.#marks[0].atMs < LAG_MS) this.#suspectedAtMs = undefined;
    else if (nowMs - (this.#suspectedAtMs ??= nowMs) >= CONFIRM_MS) this.#lags(nowMs);
  }

  #lags(atMs: number): void {
    this.#backlog ??= { from: this.#receivedBytes, to: this.#sentBytes, atMs };
  }
}
