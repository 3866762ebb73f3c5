import { SnaproomError } from '../common/errors.js';
import { withOutcome } from '../core/calls.js';
import type { Core } from '../core/core.js';
import type { CallOptions } from '../session/options.js';
import { checkKey } from '../wire/names.js';
import { encodeValue } from '../wire/value.js';
import { Feed, type Subscribable, withFeed } from './feed.js';
import { checkSynchronous, transact } from './transact.js';
import { sortedByKey } from './transaction.js';

/** Keys and values that any member writes. Its snapshots are sorted by key, so they are alike on every peer. */
export interface SharedMap<T> extends Subscribable<ReadonlyMap<string, T>> {
  set(key: string, value: T, options?: CallOptions): Promise<void>;
  delete(key: string, options?: CallOptions): Promise<void>;
  /** A transaction on one key: sets it to what `fn` makes of its value, and resolves to that. `fn` may run many times. */
  update(key: string, fn: (value: T | undefined) => T, options?: CallOptions): Promise<T>;
  get(key: string, options?: CallOptions): Promise<T | undefined>;
  /** Every key and value at one instant. */
  entries(options?: CallOptions): Promise<ReadonlyMap<string, T>>;
}

const NO_VALUE =
  "update()'s function must return the new value. To remove the key, use delete() or a transaction.";

export function createMap<T>(core: Core, name: string): SharedMap<T> {
  const sorted = (fresh: boolean): ReadonlyMap<string, T> => sortedByKey(feed.group.values<T>('item', fresh));
  const feed: Feed<ReadonlyMap<string, T>> = new Feed(core, 'map', name, () => sorted(false));

  const put = (
    key: string,
    options: CallOptions | undefined,
    encode: () => Uint8Array | null,
  ): Promise<void> =>
    core.write(options, () => {
      checkKey(key);
      const bytes = encode();
      const edits = () => [{ key: feed.keyOf(key), bytes }];
      return {
        name: bytes ? 'set' : 'delete',
        size: bytes?.length,
        sequencer: 'wanted',
        afterScan: true,
        edits,
      };
    });

  return withFeed(feed, {
    set: (key: string, value: T, options?: CallOptions) => put(key, options, () => encodeValue(value)),
    delete: (key: string, options?: CallOptions) => put(key, options, () => null),
    update: (key: string, fn: (value: T | undefined) => T, options?: CallOptions) =>
      transact(core, options, {
        name: 'update',
        check: () => (checkKey(key), checkSynchronous(fn)),
        body(run) {
          const map = run.tx.map<T>(name);
          const value = run.synchronous(fn(map.get(key)));
          // A function that changed the value in place, and forgot to return it, would otherwise erase it.
          if (value === undefined)
            throw withOutcome(new SnaproomError('INVALID_VALUE', NO_VALUE), 'not-applied');
          map.set(key, value);
          return value;
        },
      }),
    async get(key: string, options?: CallOptions) {
      checkKey(key);
      return feed.read('get', options, () => {
        const cell = feed.group.getShared(key);
        return (cell && feed.group.read(cell, true))?.value as T | undefined;
      });
    },
    entries: (options?: CallOptions) => feed.read('entries', options, () => sorted(true)),
  });
}
