import { useSyncExternalStore } from 'react';
import type { Room, SnaproomError, Snapshot, Status } from '../browser/index.js';
import type { Membership } from '../membership.js';
import { useCurrent } from './current.js';
import { useBinding } from './provider.js';

const NOBODY: readonly string[] = Object.freeze([]);
const NO_SLOTS: Snapshot<never> = new Map<string, never>();

/** `before` is what the server renders, and so what hydration must. */
function useMembership<V>(
  pick: (membership: Membership) => V | null | undefined,
  before: V,
  subscribe: 'subscribe' | 'subscribeToErrors' = 'subscribe',
): V {
  const binding = useBinding();
  const read = (): V => (binding.membership && pick(binding.membership)) ?? before;
  return useSyncExternalStore(binding[subscribe], read, () => before);
}

/** The provider's room. It is null on the server, and until the provider has mounted and joined. */
export function useRoom<T = unknown>(): Room<T> | null {
  // A tab's id is a guess at first, and a component that shows it must follow.
  useMembership(({ room }) => room?.id, '');
  return useMembership(({ room }) => room as Room<T> | null, null);
}

/** The room's status. The component also renders again when `room.waitingFor` changes. */
export function useStatus(): Status {
  useMembership(({ room }) => (room?.waitingFor.length ? room.waitingFor : NOBODY), NOBODY);
  return useMembership(({ status }) => status, 'connecting');
}

/** The sorted ids of the members present. */
export function useMembers(): readonly string[] {
  return useMembership(({ room }) => room?.members, NOBODY);
}

/** The last error outside a call. One about the connection is cleared when the room is live again. */
export function useError(): SnaproomError | null {
  return useMembership(({ error }) => error, null, 'subscribeToErrors');
}

/** The last pushed snapshot of the room's own slots. */
export function useSlots<T = unknown>(): Snapshot<T> {
  return useCurrent(useRoom<T>()) ?? NO_SLOTS;
}
