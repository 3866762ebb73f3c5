// The whole numbers in a counter's entries.
import { decodeValue, encodeValue } from '../wire/value.js';

/** What is no amount counts as 0. A correction has its amount in an array. */
export function asAmount(value: unknown): bigint {
  const amount: unknown = Array.isArray(value) ? value[0] : value;
  return typeof amount === 'bigint' ? amount : 0n;
}

export function amountIn(bytes: Uint8Array | null): bigint {
  try {
    return bytes ? asAmount(decodeValue(bytes)) : 0n;
  } catch {
    return 0n;
  }
}

export function sumOf(a: Uint8Array | null, b: Uint8Array | null): Uint8Array {
  return encodeValue(amountIn(a) + amountIn(b));
}
