// How an entry behaves. The first letter of its key says so, and is all that a keeper needs to know of it.
import type { Entry } from '../wire/bodies.js';

export type Scope =
  /** Written by its owner alone, and kept. The owner's slot, which has the empty key, is one. */
  | 'own'
  /** Written by its owner alone, and gone with the connection that wrote it. */
  | 'ephemeral'
  /** Made once by its owner, through the sequencer. The first release takes it for an own entry. */
  | 'immutable'
  /** It has no owner. Anyone writes it, and the higher version wins. */
  | 'shared'
  /** Says what became of a peer's last write of shared entries, which others may have overwritten since. */
  | 'receipt';

export const SCOPE_LETTERS = {
  own: 'o',
  ephemeral: 'e',
  immutable: 'i',
  shared: 's',
  receipt: 'r',
} as const satisfies Record<Scope, string>;

/** The key of a peer's slot in the room itself. */
export const SLOT_KEY = '';

/** The owner of a shared entry. No peer can have this id. */
export const NO_OWNER = '';

export function scopeOf({ key }: Pick<Entry, 'key'>): Scope {
  switch (key[0]) {
    case SCOPE_LETTERS.ephemeral:
      return 'ephemeral';
    case SCOPE_LETTERS.immutable:
      return 'immutable';
    case SCOPE_LETTERS.shared:
      return 'shared';
    case SCOPE_LETTERS.receipt:
      return 'receipt';
    default:
      return 'own';
  }
}

/** Whether this is the marker of a removal that may be forgotten. */
export function isMarker(entry: Pick<Entry, 'key' | 'bytes'>): boolean {
  return !entry.bytes && isForgettable(entry);
}

/** Whether a state may have had this entry once, and keep no trace of it. */
export function isForgettable(entry: Pick<Entry, 'key'>): boolean {
  const scope = scopeOf(entry);
  return scope === 'shared' || scope === 'ephemeral';
}
