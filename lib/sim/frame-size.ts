// Encoding every message only to count its bytes would take more time than the rest of a run.
import { toPeer } from '../wire/frames.js';

const NO_BODY = new Uint8Array(0);

function headSize(argument: number): number {
  if (argument < 24) return 1;
  if (argument < 2 ** 8) return 2;
  return argument < 2 ** 16 ? 3 : 5;
}

/** The length in CBOR of an item made of arrays, bytes, null and whole numbers below 2³². */
function sizeOf(item: unknown): number {
  if (typeof item === 'number') return headSize(item);
  if (item instanceof Uint8Array) return headSize(item.length) + item.length;
  if (!Array.isArray(item)) return 1;
  let size = headSize(item.length);
  for (const part of item) size += sizeOf(part);
  return size;
}

/** The length of the `transfer` frame in which the relay would deliver this item. */
export function transferSize(from: number, item: unknown): number {
  const body = sizeOf(item);
  const envelope = sizeOf(toPeer.write({ type: 'transfer', from, body: NO_BODY })) - sizeOf(NO_BODY);
  return envelope + headSize(body) + body;
}
