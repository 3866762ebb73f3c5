import { accountOf } from '../wire/names.js';
import type { Proposal } from '../wire/proposal.js';
import { addressOf, type Entry, type Lookup, sizeOf } from './entries.js';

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
      const old = written.get(key) ?? state.get(addressOf(id, key));
      const entry = { ...old, bytes, by };
      written.set(key, entry);
      const [before, after] = [old, entry].map((each) => (each.bytes ? sizeOf(each) : 0));
      user += after - (old.by === by ? before : 0);
      room += after - before;
    }
    most.userGrowth = Math.max(most.userGrowth, user);
    most.roomGrowth = Math.max(most.roomGrowth, room);
  }
  return most;
}
