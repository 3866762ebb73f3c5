import type { Change } from '../wire/stream.js';
import type { Entries } from './entries.js';
import { scopeOf } from './scopes.js';

/**
 * The keys of the ephemeral entries that this peer has sent, and has not seen removed. A removed one is forgotten at the
 * next epoch, so a merge can bring it back, and a lock's claim would then block the lock. Only its owner can tell.
 */
export class EphemeralKeys {
  #keys = new Set<string>();

  sent(changes: readonly Change[]): void {
    for (const change of changes)
      if (change.bytes && scopeOf(change) === 'ephemeral') this.#keys.add(change.key);
  }

  applied(changes: readonly Change[]): void {
    for (const { key, bytes } of changes) if (!bytes) this.#keys.delete(key);
    this.sent(changes);
  }

  /** The owner's keys in a base that should not be there. */
  revivedIn(base: Entries, owner: string): string[] {
    const own = [...base].filter((entry) => entry.owner === owner && scopeOf(entry) === 'ephemeral');
    const keys = own.map(({ key }) => key);
    const revived = keys.filter((key) => !this.#keys.has(key));
    this.#keys = new Set(keys.filter((key) => this.#keys.has(key)));
    return revived;
  }
}
