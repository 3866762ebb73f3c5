import { setTimeout as sleep } from 'node:timers/promises';

/** Milliseconds on the system's monotonic clock, which all processes share. */
export function clockFrom(origin) {
  return () => Number(process.hrtime.bigint() - origin) / 1e6;
}

export const origin = process.hrtime.bigint();
export const now = clockFrom(origin);

/** Chromium rounds `performance.now()` to 0.1 ms, up or down. This leaves as much again. */
const GRAIN_MS = 0.2;

/**
 * Bounds what must be added to a page's time to get ours. The page counts the same clock from another origin, and
 * it takes a reading after our question left and before its answer came. Bounds that cross disprove that.
 */
export class Offset {
  low = -Infinity;
  high = Infinity;

  observe(sentAt, reading, receivedAt) {
    this.low = Math.max(this.low, sentAt - reading - GRAIN_MS);
    this.high = Math.min(this.high, receivedAt - reading + GRAIN_MS);
  }

  earliest(reading) {
    return reading + this.low - GRAIN_MS;
  }

  latest(reading) {
    return reading + this.high + GRAIN_MS;
  }
}

const PATIENCE_MS = 90_000;

/** Waits for a condition. `complaint` words the error if `progress` stays the same for too long. */
export async function until(holds, complaint, progress = () => 0) {
  let last = { at: now(), value: progress() };
  while (!holds()) {
    if (progress() !== last.value) last = { at: now(), value: progress() };
    if (now() - last.at > PATIENCE_MS) throw new Error(`After ${PATIENCE_MS / 1000} s, ${complaint()}.`);
    await sleep(10);
  }
}
