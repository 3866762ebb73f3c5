import type { RecentCall } from '../core/calls.js';
import type { Core } from '../core/core.js';
import { type Kind, KINDS } from '../protocol/keys.js';
import { majority } from '../protocol/quorum.js';

/** A room as this peer sees it now, for debugging. */
export interface Inspection {
  /** The running epoch, or 0. */
  readonly epoch: number;
  /** How many of the members and keepers make a majority, or 0 with no epoch. */
  readonly quorum: number;
  readonly members: readonly string[];
  readonly keepers: readonly string[];
  /** What this peer's replica holds, as it counts toward the room's limit. */
  readonly entries: number;
  readonly bytes: number;
  /**
   * The objects that have entries, or that this peer uses. The room's own slots have the empty name.
   * For a guest, `held` says whether it is sent that object.
   */
  readonly objects: readonly { kind: string; name: string; entries: number; held?: boolean }[];
  /** This peer's last 50 reads and writes, oldest first. */
  readonly calls: readonly RecentCall[];
}

export function inspect({ session, state, calls }: Core): Inspection {
  const { epoch = 0, seats, members } = session.status;
  const kinds = Object.keys(KINDS) as Kind[];
  return {
    epoch,
    quorum: epoch && majority(seats.length),
    members,
    keepers: seats.filter((seat) => seat.keeper).map((seat) => seat.id),
    entries: session.held?.size ?? 0,
    bytes: session.held?.usedBytes ?? 0,
    objects: [...state.groups.values()].map(({ prefix, cells }) => ({
      kind: kinds.find((kind) => prefix.startsWith(KINDS[kind])) ?? 'slots',
      name: prefix.slice(prefix.indexOf(':') + 1),
      entries: cells.size,
      ...(session.interests && { held: session.interests.has(prefix) }),
    })),
    calls: [...calls.recent],
  };
}
