import { accountOf } from '../wire/names.js';
import type { Proposal } from '../wire/proposal.js';
import { addressOf, type Entry, isWritten, type Lookup, sizeOf } from './entries.js';
import { isMadeOnce } from './judge.js';
import { isMarker } from './scopes.js';

/** A marker with a key up to this long costs nothing, since a guest cannot make the room forget it sooner. */
const FREE_KEY_LENGTH = 64;

/** What an entry counts toward the bytes of the user who wrote it. */
export function chargeOf(entry: Omit<Entry, 'epoch' | 'count'>): number {
  return isMarker(entry) ? Math.max(0, entry.key.length - FREE_KEY_LENGTH) : sizeOf(entry);
}

/** The most that a guest's proposal can add to its user's bytes and to the room's. Any first part of it may apply. */
export function growthOf(
  { transactions }: Proposal,
  id: string,
  state: Lookup,
): { userGrowth: number; roomGrowth: number } {
  const by = accountOf(id);
  const written = new Map<string, Entry>();
  const most = { userGrowth: 0, roomGrowth: 0 };
  let [user, room] = [0, 0];
  for (const { changes } of transactions) {
    for (const { key, bytes, kind } of changes) {
      if (kind === 'guard') continue;
      const stored = state.get(addressOf(id, key));
      const old = written.get(key) ?? stored;
      if ((!bytes && !old.bytes) || (isMadeOnce(key) && isWritten(stored))) continue;
      // It takes a version, whichever that will be.
      const entry = { ...old, epoch: 1, bytes, by };
      written.set(key, entry);
      const [before, after] = [old, entry].map((each) =>
        isWritten(each) && !isMarker(each) ? sizeOf(each) : 0,
      );
      user += chargeOf(entry) - (old.by === by ? chargeOf(old) : 0);
      // A removal never counts as growth, so that a full room can be tidied.
      room += bytes ? after - before : Math.min(0, after - before);
    }
    most.userGrowth = Math.max(most.userGrowth, user);
    most.roomGrowth = Math.max(most.roomGrowth, room);
  }
  return most;
}
