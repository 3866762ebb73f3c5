// What a room forgets, so that its size follows the live data.
import type { Frame } from '../wire/frames.js';
import { limits } from '../wire/limits.js';
import { compareVersions, type Entries, type Entry, idOf, isWritten, unwritten } from './entries.js';
import { isForgettable, NO_OWNER, scopeOf } from './scopes.js';

/** Its epoch is that of the newest receipt that was forgotten. */
export const HORIZON = { owner: NO_OWNER, key: 'h' };

/** At least how many receipts of absent peers stay, and how many markers of removed shared entries. */
const REMEMBERED = 64;

/** Whether a state that lacks this entry may have had it once. */
export function mayHaveForgotten(state: Entries, entry: Entry): boolean {
  if (entry.key === HORIZON.key) return true;
  if (isWritten(state.get(entry))) return false;
  if (scopeOf(entry) === 'receipt') return entry.epoch <= state.get(HORIZON).epoch;
  return isForgettable(entry);
}

/**
 * What to set in an epoch's base to be rid of what nobody needs. It depends only on the base and the prepare, so
 * every member does the same. Within an epoch nothing can be forgotten, because an older value may be on its way.
 */
export function entriesToForget(
  base: Entries,
  { seats, guests, keepReceiptsFrom }: Pick<Frame<'prepare'>, 'seats' | 'guests' | 'keepReceiptsFrom'>,
): Entry[] {
  const since = new Map(seats.filter((seat) => !seat.keeper).map((seat) => [seat.id, seat.since]));
  const staying = new Set(guests);
  const dead: Entry[] = [];
  const removed: Entry[] = [];
  const receipts: Entry[] = [];
  let liveShared = 0;
  for (const entry of base) {
    const scope = scopeOf(entry);
    if (scope === 'ephemeral') {
      const before = since.get(entry.owner) ?? (staying.has(entry.owner) ? 0 : Infinity);
      if (!entry.bytes || entry.epoch <= before) dead.push(entry);
    } else if (scope === 'shared') {
      if (entry.bytes) liveShared++;
      else removed.push(entry);
    } else if (scope === 'receipt' && !since.has(entry.owner)) {
      receipts.push(entry);
    }
  }
  const needed = receipts.filter(({ epoch }) => epoch >= (keepReceiptsFrom ?? Infinity)).length;
  const oldReceipts = allButNewest(receipts, Math.max(REMEMBERED, Math.min(needed, limits.receipts)));
  const changes = [...dead, ...allButNewest(removed, Math.max(REMEMBERED, liveShared)), ...oldReceipts].map(
    unwritten,
  );
  const horizon = oldReceipts.at(-1)?.epoch ?? 0;
  if (horizon > base.get(HORIZON).epoch) changes.push({ ...unwritten(HORIZON), epoch: horizon });
  return changes;
}

/** Whether so much could be forgotten that it is worth starting a new epoch. */
export function hasMuchToForget(state: Entries): boolean {
  return state.markers > 1024 + 2 * (state.size - state.markers);
}

function allButNewest(entries: Entry[], count: number): Entry[] {
  if (entries.length <= count) return [];
  return entries.sort((a, b) => compareVersions(a, b) || (idOf(a) < idOf(b) ? -1 : 1)).slice(0, -count);
}
