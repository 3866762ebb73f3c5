// The first release's protocol, which an epoch runs if the relay or any seat is too old for a sequencer. Each member
// writes shared entries in values of its own.
import type { Seat } from '../wire/frames.js';
import type { Change } from '../wire/stream.js';
import type { Entry } from './entries.js';
import { NO_OWNER, SCOPE_LETTERS, scopeOf } from './scopes.js';
import type { Value } from './views.js';

/** More than a room has seats. */
const SEATS = 128;

export function unsequencedEntries(
  epoch: number,
  seats: readonly Seat[],
  { writer, count, tag, payload }: Value<readonly Change[]>,
): Entry[] {
  const owner = seats[writer].id;
  // A shared entry has many writers, so it is ordered by tag: after a scan, that is above every finished write's.
  const entries = payload.map(({ key, bytes }): Entry =>
    scopeOf({ key }) === 'shared'
      ? { owner: NO_OWNER, key, epoch, count: tag * SEATS + writer, bytes }
      : { owner, key, epoch, count, bytes },
  );
  if (entries.some((entry) => entry.owner === NO_OWNER))
    entries.push({ owner, key: SCOPE_LETTERS.receipt, epoch, count, bytes: null });
  return entries;
}
