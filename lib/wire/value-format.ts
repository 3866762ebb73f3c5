// The parts of CBOR (RFC 8949) that values use. Stores hold these numbers, so they never change.

export const UNSIGNED = 0;
export const NEGATIVE = 1;
export const BYTES = 2;
export const TEXT = 3;
export const ARRAY = 4;
export const MAP = 5;
export const TAG = 6;

export const FALSE = 0xf4;
export const TRUE = 0xf5;
export const NULL = 0xf6;
export const UNDEFINED = 0xf7;
export const FLOAT64 = 0xfb;

export const TAG_DATE = 1;
export const TAG_BIGINT = 2;
export const TAG_NEGATIVE_BIGINT = 3;
export const TAG_SET = 258;
export const TAG_MAP = 259;
export const TAG_WTF8 = 273;

/** Engines differ in the largest BigInt they hold; all of them hold this many bits. */
export const BIGINT_BITS = 8192;
