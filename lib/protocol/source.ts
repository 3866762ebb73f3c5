import { encodeAs, type News, news } from '../wire/bodies.js';
import type { Frame } from '../wire/frames.js';
import type { Entry } from './entries.js';
import type { EpochPorts } from './epoch.js';
import type { Operations, Scan } from './operations.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { paginate, WINDOW } from './transfer.js';

interface Watcher {
  /** What is left to send of the state. */
  pages: Entry[][];
  scan?: Scan;
}

/**
 * Feeds a room's watchers from one member: its agreed state after a scan, and then each change to it. So a watcher
 * sees exactly what a subscriber of this member would.
 */
export class Source {
  readonly #replica: Replica;
  readonly #operations: Operations;
  readonly #ports: Pick<EpochPorts, 'send' | 'wake'>;
  readonly #watchers = new Map<number, Watcher>();

  constructor(replica: Replica, operations: Operations, ports: Pick<EpochPorts, 'send' | 'wake'>) {
    this.#replica = replica;
    this.#operations = operations;
    this.#ports = ports;
  }

  asked({ by, want }: Frame<'asked'>): void {
    if (want === 'state') this.#watchers.set(by, { pages: [] });
    const watcher = this.#watchers.get(by);
    if (!watcher) return;
    switch (want) {
      case 'state':
        // The scan keeps a watcher that comes from another source from going back.
        return this.#afterScan(watcher, () => {
          const state = this.#replica.agreed().filter((entry) => entry.bytes);
          watcher.pages = paginate(state, this.#operations.frameBytes);
          for (let page = 0; page < WINDOW; page++) this.#sendPage(by, watcher);
        });
      case 'page':
        return this.#sendPage(by, watcher);
      case 'scan':
        return this.#afterScan(watcher, () => this.#tell(by, { type: 'scanned' }));
      case 'nothing':
        return this.#forget(by);
    }
  }

  agreed(changed: readonly Entry[]): void {
    const shown = this.#watchers.size > 0 ? changed.filter((entry) => scopeOf(entry) !== 'receipt') : [];
    if (shown.length === 0) return;
    const pages = paginate(shown, this.#operations.frameBytes);
    for (const entries of pages)
      this.#tell(null, { type: 'changes', entries, last: entries === pages.at(-1) });
  }

  forgetAll(): void {
    for (const by of this.#watchers.keys()) this.#forget(by);
  }

  #afterScan(watcher: Watcher, then: () => void): void {
    // One at a time, so that no watcher can pile up work here.
    if (watcher.scan) return;
    watcher.scan = {
      done() {
        watcher.scan = undefined;
        then();
      },
    };
    this.#operations.addScan(watcher.scan);
  }

  #sendPage(to: number, { pages }: Watcher): void {
    const entries = pages.shift();
    if (entries) this.#tell(to, { type: 'state', entries, last: pages.length === 0 });
  }

  #tell(to: number | null, message: News): void {
    const inStep = message.type === 'state' && message.last;
    this.#ports.send({ type: 'tell', to, body: encodeAs(news, message), inStep });
    this.#ports.wake();
  }

  #forget(by: number): void {
    const { scan } = this.#watchers.get(by)!;
    if (scan) this.#operations.dropScan(scan);
    this.#watchers.delete(by);
  }
}
