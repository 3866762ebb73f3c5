import type { Core } from '../core/core.js';
import type { CallOptions } from '../session/options.js';
import { Feed, type Subscribable, withFeed } from './feed.js';
import { addToSubtotal, checkAmount, correctSubtotal, sumOfSubtotals } from './subtotals.js';

/** A whole number that any member adds to. It starts at 0. */
export interface Counter extends Subscribable<number> {
  /** Adds 1 unless told otherwise. The amount may be negative. */
  add(amount?: number, options?: CallOptions): Promise<void>;
  get(options?: CallOptions): Promise<number>;
}

export function createCounter(core: Core, name: string): Counter {
  const feed: Feed<number> = new Feed(core, 'counter', name, () => Number(sumOfSubtotals(feed.group)));
  return withFeed(feed, {
    add: (amount: number = 1, options?: CallOptions) =>
      core.write(options, () => {
        checkAmount(amount);
        return {
          name: 'add',
          sequencer: 'wanted',
          edits: (workspace) => [addToSubtotal(workspace, feed.keyOf(), BigInt(amount))],
          supersede: (workspace, leftOut) => correctSubtotal(workspace, feed.keyOf(), leftOut),
        };
      }),
    get: (options?: CallOptions) => feed.read('get', options, () => feed.current),
  });
}
