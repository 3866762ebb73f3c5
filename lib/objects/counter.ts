import { SnaproomError } from '../errors.js';
import type { Draft } from '../protocol/operations.js';
import type { Core, Edit } from '../room/core.js';
import type { Group } from '../room/group.js';
import type { CallOptions } from '../room/options.js';
import { decodeValue, encodeValue } from '../wire/value.js';
import { Feed, type Subscribable, withFeed } from './feed.js';

/** A whole number that any member adds to. It starts at 0. */
export interface Counter extends Subscribable<number> {
  /** Adds 1 unless told otherwise. The amount may be negative. */
  add(amount?: number, options?: CallOptions): Promise<void>;
  get(options?: CallOptions): Promise<number>;
}

// A count is a sum over lanes, one for each seat. Whoever has the seat carries its lane on, so the state does not
// grow with the number of peers that ever wrote, and each lane has one writer at a time.

export function addToLane(draft: Draft, key: string, amount: number): Edit {
  let total = 0n;
  try {
    const bytes = draft.get(key);
    if (bytes) total = asCount(decodeValue(bytes));
  } catch {
    // Readers have reported this lane, and count it as 0.
  }
  return { key, bytes: encodeValue(total + BigInt(amount)) };
}

export function sumOfLanes(group: Group): number {
  let sum = 0n;
  for (const total of group.values('item').values()) sum += asCount(total);
  return Number(sum);
}

function asCount(value: unknown): bigint {
  return typeof value === 'bigint' ? value : 0n;
}

export function createCounter(core: Core, name: string): Counter {
  const feed: Feed<number> = new Feed(core, 'counter', name, () => sumOfLanes(feed.group));
  return withFeed(feed, {
    add: (amount: number = 1, options?: CallOptions) =>
      core.write(options, () => {
        if (!Number.isSafeInteger(amount)) {
          throw new SnaproomError('INVALID_VALUE', 'The amount comes first, and must be a whole number.');
        }
        return { name: 'add', edit: (draft) => addToLane(draft, feed.keyOf(draft.lane), amount) };
      }),
    get: (options?: CallOptions) => feed.read('get', options, () => feed.current),
  });
}
