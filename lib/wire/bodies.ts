// What peers say to each other, inside the bodies of `transfer` and `tell` frames.
import { decodeOne, encode } from './cbor.js';
import {
  added,
  bool,
  bytes,
  type Field,
  list,
  nullable,
  struct,
  text,
  type TypeOf,
  uint,
  uintOrNone,
  union,
} from './schema.js';

const version = { owner: text, key: text, epoch: uint, count: uint };
const plainEntry = struct({ ...version, bytes: nullable(bytes) });

/**
 * A removed entry stays, with no bytes, so that a replica that returns late cannot bring it back. `by` is the user whose
 * guest wrote it, and whose bytes it counts toward.
 */
export type Entry = Readonly<TypeOf<typeof plainEntry> & { by?: string }>;

export const entry: Field<Entry> = {
  read(item) {
    const read = plainEntry.read(item);
    const by = (item as unknown[])[5];
    return by === undefined ? read : { ...read, by: text.read(by) };
  },
  write(value) {
    const items = plainEntry.write(value) as unknown[];
    return value.by === undefined ? items : [...items, value.by];
  },
};

export const transfer = union({
  have: [1, { versions: list(struct(version)) }],
  /** With no `epoch` it asks for the present state. `of` asks for the copy of that connection's. */
  fetch: [2, { id: uint, epoch: uintOrNone, exact: bool, of: added(uintOrNone, null) }],
  more: [3, { id: uint }],
  cancel: [4, {}],
  page: [5, { id: uint, entries: list(entry), last: bool }],
  sketch: [6, { cells: bytes }],
  unclear: [7, { id: uint }],
  drop: [8, { id: uint, hashes: bytes }],
});
export type Transfer = TypeOf<typeof transfer>;

/** What a source tells its watchers. */
export const news = union({
  state: [1, { entries: list(entry), last: bool }],
  changes: [2, { entries: list(entry), last: bool }],
  scanned: [3, {}],
});
export type News = TypeOf<typeof news>;

export function encodeAs<T>(field: Field<T>, value: T): Uint8Array {
  return new Uint8Array(encodeToSend(field, value));
}

/** Saves the copy, for bytes that nobody keeps. */
export function encodeToSend<T>(field: Field<T>, value: T): Uint8Array {
  return encode(field.write(value));
}

export function decodeAs<T>(field: Field<T>, encoded: Uint8Array, mostItems?: number): T {
  return field.read(decodeOne(encoded, mostItems));
}
