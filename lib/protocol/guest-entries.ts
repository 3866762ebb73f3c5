import type { Entries, Entry } from './entries.js';
import { scopeOf } from './scopes.js';

/** The keys of each guest's ephemeral entries in one epoch, which its departure removes. */
export class GuestEntries {
  readonly #byOwner = new Map<string, Set<string>>();

  constructor(held: Entries) {
    for (const entry of held) this.written(entry);
  }

  written(entry: Entry): void {
    if (scopeOf(entry) !== 'ephemeral') return;
    const keys = this.#byOwner.get(entry.owner) ?? new Set();
    this.#byOwner.set(entry.owner, keys);
    if (entry.bytes) keys.add(entry.key);
    else keys.delete(entry.key);
  }

  take(owner: string): string[] {
    const keys = [...(this.#byOwner.get(owner) ?? [])];
    this.#byOwner.delete(owner);
    return keys;
  }
}
