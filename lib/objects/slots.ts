import type { SnaproomError } from '../common/errors.js';
import type { Core } from '../core/core.js';
import type { Group } from '../core/group.js';
import type { CallOptions } from '../session/options.js';
import { encodeValue } from '../wire/value.js';
import { Feed, type Subscribable, withFeed } from './feed.js';

/** Each peer's id with the value in its slot, at one instant. */
export type Snapshot<T> = ReadonlyMap<string, T>;

/** One slot for each peer, which only that peer writes. */
export interface Slots<T> extends Subscribable<Snapshot<T>> {
  /** Writes this peer's slot. Once it resolves, a majority of the room holds the value. */
  update(value: T, options?: CallOptions): Promise<void>;
  /** Empties this peer's slot. */
  clear(options?: CallOptions): Promise<void>;
  /** Reads all slots at one instant between the call and its result. */
  scan(options?: CallOptions): Promise<Snapshot<T>>;
}

type Put = (options: CallOptions | undefined, encode: () => Uint8Array | null) => Promise<void>;

export function createSlots<T>(core: Core, name: string, ephemeral: boolean): Slots<T> {
  const kind = ephemeral ? 'ephemeral slots' : 'slots';
  const feed: Feed<Snapshot<T>> = new Feed<Snapshot<T>>(core, kind, name, () =>
    feed.group.values<T>('owner'),
  );
  const plainPut: Put = (options, encode) =>
    core.write(options, () => {
      const bytes = encode();
      const edits = () => [{ key: feed.keyOf(), bytes }];
      return { name: bytes ? 'update' : 'clear', size: bytes?.length, ephemeral, edits };
    });
  const put = ephemeral ? republishing(core, feed.group, plainPut) : plainPut;
  return withFeed(feed, {
    update: (value: T, options?: CallOptions) => put(options, () => encodeValue(value)),
    clear: (options?: CallOptions) => put(options, () => null),
    scan: (options?: CallOptions) => feed.read('scan', options, () => feed.group.values<T>('owner', true)),
  });
}

/** Writes the last confirmed value again whenever the room has dropped it. */
function republishing(core: Core, group: Group, plainPut: Put): Put {
  const { status, events } = core.session;
  let confirmed: Uint8Array | null = null;
  let unfinished = 0;
  /** Counts the changes of status with no connection. A guest may not hold these slots, and goes by this. */
  let losses = 0;
  let confirmedAt = 0;
  const isThere = (): boolean =>
    core.session.interests ? confirmedAt === losses : group.get(core.session.id, '') !== undefined;

  const put: Put = async (options, encode) => {
    let bytes: Uint8Array | null | undefined;
    const startedAt = losses;
    unfinished++;
    try {
      await plainPut(options, () => (bytes = encode()));
      [confirmed, confirmedAt] = [bytes!, startedAt];
    } finally {
      // Even a clear that failed shows that the value is no longer wanted.
      if (bytes === null) confirmed = null;
      unfinished--;
      restore();
    }
  };

  function restore(): void {
    if (!confirmed || unfinished > 0 || status.current !== 'live' || isThere()) return;
    const bytes = confirmed;
    // Forgotten until it is confirmed again, so that a refusal is not met over and over.
    confirmed = null;
    put({ timeoutMs: Infinity }, () => bytes).catch((error: SnaproomError) => {
      if (error.code !== 'CLOSED' && status.current !== 'closed') events.emit('error', error);
    });
  }

  status.watch(() => {
    if (!status.seated) losses++;
    restore();
  });
  return put;
}
