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
  const feed: Feed<ReadonlyMap<string, T>> = new Feed(core, 'map', name, snapshot);
  const { group } = feed;
  /** The last pushed state, and the keys that have changed since. Copying it costs far less than sorting anew. */
  let last: { values: ReadonlyMap<string, T>; changed: Set<string> } | undefined;
  group.onChange = (cell, replaced) => {
    const item = (cell ?? replaced)?.item;
    if (last && item !== undefined && last.changed.add(item).size > last.values.size) last = undefined;
  };

  function snapshot(): ReadonlyMap<string, T> {
    const before = last;
    let values = before ? new Map(before.values) : group.values<T>('item');
    let sorted = before !== undefined;
    for (const key of before?.changed ?? []) {
      const cell = group.getShared(key);
      const read = cell && group.read(cell);
      if (read) sorted &&= values.has(key);
      if (read) values.set(key, read.value as T);
      else values.delete(key);
    }
    if (!sorted) values = sortedByKey(values);
    last = { values, changed: new Set() };
    return values;
  }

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
    entries: (options?: CallOptions) =>
      feed.read('entries', options, () => sortedByKey(group.values<T>('item', true))),
  });
}
