// What a guest and its source say to each other. A topic is one object's entries, or with a secret all of them.
import { entry } from './bodies.js';
import { bool, list, nullable, struct, text, type TypeOf, uint, uintOrNone } from './schema.js';

export const request = struct({
  scan: bool,
  /** Topics to be sent whole, and from then on. */
  use: list(text),
  /** Topics that it held at `since`, of which it needs only what has changed. */
  resume: list(text),
  since: nullable(struct({ epoch: uint, count: uint })),
  drop: list(text),
});
export type Request = TypeOf<typeof request>;

export const report = struct({
  entries: list(entry),
  /** Where the agreed state is: `count` is that of the last proposal's version. */
  epoch: uint,
  count: uint,
  lineage: uint,
  mergedAfter: uintOrNone,
  /** In an answer: that of the topics to resume. */
  digest: uint,
});
export type Report = TypeOf<typeof report>;

/** Guests' numbers, as bytes, since a frame to the relay has no lists. */
export function packNumbers(numbers: readonly number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * numbers.length));
  numbers.forEach((number, index) => view.setUint32(4 * index, number));
  return new Uint8Array(view.buffer);
}

export function unpackNumbers(bytes: Uint8Array): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length >> 2 }, (_, index) => view.getUint32(4 * index));
}
