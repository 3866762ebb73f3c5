import type { Entry } from '../wire/bodies.js';
import { limits } from '../wire/limits.js';
import { isMarker, NO_OWNER, scopeOf, SLOT_KEY } from './scopes.js';

export type { Entry };
export type Address = Pick<Entry, 'owner' | 'key'>;
export type Version = Pick<Entry, 'epoch' | 'count'>;

export interface Lookup {
  get(address: Address): Entry;
}

const OVERHEAD_BYTES = 32;

/** A map must hash each new string, and the same few slots are looked up many times for each value. */
const slotIds = new Map<string, string>();
const CACHED_IDS = 4096;

export function idOf({ owner, key }: Address): string {
  const known = key === SLOT_KEY && slotIds.get(owner);
  if (known) return known;
  const id = `${owner.length}:${owner}${key}`;
  // An owner in a transfer is whatever text the other peer sent.
  if (key !== SLOT_KEY || owner.length > limits.nameBytes) return id;
  if (slotIds.size === CACHED_IDS) slotIds.clear();
  slotIds.set(owner, id);
  return id;
}

/** The entry that this peer's change of a key is for. */
export function addressOf(owner: string, key: string): Address {
  return { owner: scopeOf({ key }) === 'shared' ? NO_OWNER : owner, key };
}

/** The epoch comes first, because a writer's counts start again in each one. */
export function compareVersions(a: Version, b: Version): number {
  return a.epoch - b.epoch || a.count - b.count;
}

/** Stands for an entry that was never written. Every real version is newer. */
export function unwritten({ owner, key }: Address): Entry {
  return { owner, key, epoch: 0, count: 0, bytes: null };
}

export function isWritten({ epoch }: Version): boolean {
  return epoch > 0;
}

/** What an entry counts toward the size limits. */
export function sizeOf(entry: Address & { bytes?: Uint8Array | null; by?: string }): number {
  const { owner, key, bytes, by } = entry;
  return OVERHEAD_BYTES + owner.length + key.length + (bytes?.length ?? 0) + (by?.length ?? 0);
}

/** A state of a room: the entry of each owner and key. */
export class Entries {
  readonly #byId: Map<string, Entry>;
  #bytes: number;
  #markers: number;
  #markerBytes: number;

  constructor(copyOf?: Entries) {
    this.#byId = new Map(copyOf && copyOf.#byId);
    this.#bytes = copyOf?.bytes ?? 0;
    this.#markers = copyOf?.markers ?? 0;
    this.#markerBytes = copyOf ? copyOf.#markerBytes : 0;
  }

  get size(): number {
    return this.#byId.size;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** What counts toward the room's limit. A removal frees its entry's key as well as its value. */
  get usedBytes(): number {
    return this.#bytes - Math.min(this.#markerBytes, limits.markerBytes);
  }

  /** How many entries only mark a removal that may be forgotten. */
  get markers(): number {
    return this.#markers;
  }

  [Symbol.iterator](): IterableIterator<Entry> {
    return this.#byId.values();
  }

  get(address: Address, id = idOf(address)): Entry {
    return this.#byId.get(id) ?? unwritten(address);
  }

  /** Returns the entry that it replaces. */
  set(entry: Entry, id = idOf(entry)): Entry | undefined {
    const old = this.#byId.get(id);
    if (old) this.#count(old, -1);
    if (isWritten(entry)) {
      this.#byId.set(id, entry);
      this.#count(entry, 1);
    } else {
      this.#byId.delete(id);
    }
    return old;
  }

  /** What to set in `other` to make it equal this state, or, if not `exact`, to make it the join of the two. */
  lackedBy(other: Entries, exact: boolean): Entry[] {
    const lacked = [];
    for (const entry of this) {
      const order = compareVersions(entry, other.get(entry));
      if (order > 0 || (exact && order < 0)) lacked.push(entry);
    }
    if (exact) for (const entry of other) if (!isWritten(this.get(entry))) lacked.push(unwritten(entry));
    return lacked;
  }

  /** Takes whatever is newer in the other state. */
  join(other: Entries): void {
    for (const entry of other.lackedBy(this, false)) this.set(entry);
  }

  #count(entry: Entry, sign: number): void {
    const bytes = sign * sizeOf(entry);
    this.#bytes += bytes;
    if (!isMarker(entry)) return;
    this.#markers += sign;
    this.#markerBytes += bytes;
  }
}
