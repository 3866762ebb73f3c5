// Finds where two states differ, from a message whose size follows the difference and not the states. It is an
// invertible Bloom lookup table (Goodrich and Mitzenmacher) of 64-bit hashes of the entries' names and versions.
import { malformed } from '../wire/schema.js';
import type { Entries, Entry } from './entries.js';

/** A hash is two words, and a cell is the exclusive or of some hashes and of their checksums. */
export const HASH_BYTES = 8;
export const CELL_BYTES = 12;
/** Each hash goes into one cell of each part. */
const PARTS = 3;

type Hash = readonly [number, number];

export interface Difference {
  /** The entries that the sketched state lacks, or has in another version. */
  missing: Entry[];
  /** The hashes of those that only the sketched state has. */
  surplus: Uint8Array;
}

/** `cells` is a multiple of three. About two for each difference are enough. */
export function sketchOf(state: Entries, cells: number): Uint8Array {
  const table = new Uint8Array(cells * CELL_BYTES);
  const view = viewOf(table);
  for (const entry of state) toggle(view, hashOf(entry));
  return table;
}

/** Undefined if the sketch is too small to tell. */
export function differenceFrom(sketch: Uint8Array, state: Entries): Difference | undefined {
  if (sketch.length % (PARTS * CELL_BYTES) !== 0) throw malformed('a sketch is cut short');
  const own = sketchOf(state, sketch.length / CELL_BYTES);
  const hashes = hashesIn(own.map((byte, at) => byte ^ sketch[at]));
  if (!hashes) return undefined;
  const missing = takeMatches(state, hashes);
  const surplus = new Uint8Array(hashes.size * HASH_BYTES);
  [...hashes.values()].flat().forEach((word, index) => viewOf(surplus).setInt32(4 * index, word));
  return { missing, surplus };
}

/** The entries that have these hashes. */
export function entriesWith(hashes: Uint8Array, state: Entries): Entry[] {
  const view = viewOf(hashes);
  const wanted = new Map<number, Hash>();
  for (let at = 0; at + HASH_BYTES <= hashes.length; at += HASH_BYTES) {
    const hash: Hash = [view.getInt32(at), view.getInt32(at + 4)];
    wanted.set(numberOf(hash), hash);
  }
  return takeMatches(state, wanted);
}

/** The same for equal states, and never 0, which stands for none on the wire. */
export function digestOf(state: Entries): number {
  let [high, low] = [0, 0];
  for (const entry of state) {
    const hash = hashOf(entry);
    high = (high + hash[0]) | 0;
    low = (low + hash[1]) | 0;
  }
  return numberOf([high, low]) || 1;
}

const SUM_RANGE = 2 ** 48;

/** Takes an entry's version into a hash of a set of versions, which starts at 0, or with -1 out of it. */
export function addToDigest(digest: number, entry: Entry, sign: 1 | -1 = 1): number {
  return (digest + SUM_RANGE + sign * (numberOf(hashOf(entry)) % SUM_RANGE)) % SUM_RANGE;
}

export function joinDigests(a: number, b: number): number {
  return (a + b) % SUM_RANGE;
}

function takeMatches(state: Entries, hashes: Map<number, Hash>): Entry[] {
  if (hashes.size === 0) return [];
  return [...state].filter((entry) => {
    const hash = hashOf(entry);
    return hashes.get(numberOf(hash))?.[0] === hash[0] && hashes.delete(numberOf(hash));
  });
}

/** Takes out each hash that is alone in a cell, which leaves others alone, until the table is empty. */
function hashesIn(table: Uint8Array): Map<number, Hash> | undefined {
  const view = viewOf(table);
  const cells = table.length / CELL_BYTES;
  const hashes = new Map<number, Hash>();
  const untried = Array.from({ length: cells }, (_, cell) => cell * CELL_BYTES);
  for (let at; (at = untried.pop()) !== undefined;) {
    const hash: Hash = [view.getInt32(at), view.getInt32(at + 4)];
    if (view.getInt32(at + 8) !== checksumOf(hash)) continue;
    if (hashes.has(numberOf(hash)) || hashes.size === cells) return undefined;
    hashes.set(numberOf(hash), hash);
    untried.push(...toggle(view, hash));
  }
  return table.every((byte) => byte === 0) ? hashes : undefined;
}

/** Puts a hash in or takes it out, and gives the places of its cells. */
function toggle(table: DataView, hash: Hash): number[] {
  const size = table.byteLength / CELL_BYTES / PARTS;
  const checksum = checksumOf(hash);
  const places = [];
  for (let part = 0; part < PARTS; part++) {
    const at = (part * size + ((mix(hash[1], hash[0] + part) >>> 0) % size)) * CELL_BYTES;
    table.setInt32(at, table.getInt32(at) ^ hash[0]);
    table.setInt32(at + 4, table.getInt32(at + 4) ^ hash[1]);
    table.setInt32(at + 8, table.getInt32(at + 8) ^ checksum);
    places.push(at);
  }
  return places;
}

function hashOf({ owner, key, epoch, count }: Entry): Hash {
  let [high, low] = [1, 2];
  const add = (word: number): void => {
    high = mix(high, word);
    low = mix(low + high, ~word);
  };
  for (const text of [owner, key]) {
    add(text.length);
    for (let at = 0; at < text.length; at++) add(text.charCodeAt(at));
  }
  for (const word of [epoch, epoch / 2 ** 32, count, count / 2 ** 32]) add(word);
  return [mix(high, low), low];
}

/** An empty cell does not pass for a hash. */
function checksumOf([high, low]: Hash): number {
  return mix(mix(high, 0x5bd1e995), low);
}

/** As much of a hash as a number holds. */
function numberOf([high, low]: Hash): number {
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

function mix(state: number, word: number): number {
  let mixed = Math.imul(state ^ word, 0x9e3779b1);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca77);
  return mixed ^ (mixed >>> 13);
}

function viewOf({ buffer, byteOffset, length }: Uint8Array): DataView {
  return new DataView(buffer, byteOffset, length);
}
