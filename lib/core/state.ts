import type { SnaproomError } from '../common/errors.js';
import { type Entry, idOf } from '../protocol/entries.js';
import type { Cipher } from '../session/cipher.js';
import { NO_SECRET } from '../wire/seal.js';
import { Group, unreadable } from './group.js';
import { prefixIn } from '../protocol/keys.js';

/** The room's agreed state as its objects see it: decrypted, and sorted into groups. */
export class AgreedState {
  /** Whether there has been a state yet, from the store or from the room. */
  known = false;
  readonly groups = new Map<string, Group>();
  readonly #report: (error: SnaproomError) => void;
  /** With a secret, the real key of each entry: a removal has no bytes to carry it. */
  readonly #realKeys = new Map<string, string>();

  constructor(report: (error: SnaproomError) => void) {
    this.#report = report;
  }

  /** A group lasts while it has cells or listeners. */
  group(prefix: string): Group {
    let group = this.groups.get(prefix);
    if (!group) this.groups.set(prefix, (group = new Group(prefix, this.#report)));
    return group;
  }

  release(group: Group): void {
    if (group.cells.size === 0 && group.listeners.size === 0 && this.groups.get(group.prefix) === group) {
      this.groups.delete(group.prefix);
    }
  }

  /** `arrived` has the prefixes of objects that a guest has just come to hold, which may be empty. */
  apply(changed: readonly Entry[], cipher: Cipher, arrived: readonly string[] = []): void {
    const touched = new Set<Group>(
      this.known ? arrived.flatMap((prefix) => this.groups.get(prefix) ?? []) : this.groups.values(),
    );
    const errors: SnaproomError[] = [];
    for (const entry of changed) {
      const { key, bytes } = this.#open(entry, cipher, errors);
      const prefix = prefixIn(key);
      const item = key.slice(prefix.length);
      if (!bytes && !this.groups.get(prefix)?.get(entry.owner, item)) continue;
      const group = this.group(prefix);
      group.set(entry.owner, item, bytes, entry);
      touched.add(group);
    }
    this.known = true;
    // Only now, so that a callback never sees one object ahead of another.
    errors.forEach(this.#report);
    for (const group of touched) {
      for (const listener of [...group.listeners]) listener();
      this.release(group);
    }
  }

  #open(entry: Entry, cipher: Cipher, errors: SnaproomError[]): Pick<Entry, 'key' | 'bytes'> {
    if (cipher.fingerprint === NO_SECRET) return entry;
    const id = idOf(entry);
    try {
      if (entry.bytes) {
        const opened = cipher.open(entry, entry.bytes);
        this.#realKeys.set(id, opened.key);
        return opened;
      }
    } catch (cause) {
      errors.push(unreadable(entry.owner || entry.key, cause));
    }
    const key = this.#realKeys.get(id) ?? entry.key;
    this.#realKeys.delete(id);
    return { key, bytes: null };
  }
}
