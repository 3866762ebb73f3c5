import { decodeAs, type News, news } from '../wire/bodies.js';
import type { Frame, ToPeer } from '../wire/frames.js';
import { Entries, type Entry, isWritten, unwritten } from './entries.js';
import type { Operations } from './operations.js';
import type { PeerPorts } from './peer.js';
import type { Replica } from './replica.js';

/** A read-only peer. It runs no node: it copies the agreed state of one member, its source, and scans through it. */
export class Watcher {
  readonly serving = false;
  readonly #held: Entries;
  readonly #operations: Operations;
  readonly #ports: PeerPorts;
  #running?: Frame<'running'>;
  /** The source's state while its pages come, and the changes that were made since its first page. */
  #download?: { state: Entries; since: Entries };
  #inStep = false;
  /** The pages so far of one change. */
  #changes: Entry[] = [];
  /** What this watcher is known as to its present source. */
  #number = 0;
  #lastScan = 0;
  #scanning = false;

  constructor(replica: Replica, operations: Operations, ports: PeerPorts) {
    this.#held = replica.held;
    this.#operations = operations;
    this.#ports = ports;
  }

  receive(frame: ToPeer): void {
    switch (frame.type) {
      case 'source':
        this.#number = frame.as;
        return this.#startOver();
      case 'running':
        this.#running = frame;
        return this.#announce();
      case 'waiting':
        this.#running = undefined;
        return this.#ports.waiting([], frame);
      case 'told':
        return this.#read(frame.body);
    }
  }

  flush(): void {
    if (!this.#inStep || this.#scanning) return;
    this.#operations.startScans(() => {
      this.#scanning = true;
      this.#ports.send({ type: 'ask', want: 'scan', as: this.#number });
      return ++this.#lastScan;
    });
  }

  recover(): void {}

  disconnected(): void {
    this.#running = undefined;
    this.#startOver();
  }

  #startOver(): void {
    this.#download = undefined;
    this.#changes = [];
    this.#inStep = this.#scanning = false;
    this.#operations.restartScans();
  }

  #read(body: Uint8Array): void {
    let message: News;
    try {
      message = decodeAs(news, body);
    } catch {
      return this.#ports.reconnect('a member sent something unreadable');
    }
    if (message.type === 'state') return this.#takePage(message);
    if (message.type === 'changes') return this.#takeChanges(message);
    this.#scanning = false;
    this.#operations.finishScans(this.#lastScan);
  }

  #takePage({ entries, last }: Extract<News, { type: 'state' }>): void {
    const { state, since } = (this.#download ??= { state: new Entries(), since: new Entries() });
    for (const entry of entries) state.set(entry);
    if (!last) return this.#ports.send({ type: 'ask', want: 'page', as: this.#number });
    for (const entry of since) state.set(living(entry));
    this.#download = undefined;
    this.#inStep = true;
    this.#apply(state.lackedBy(this.#held, true));
    this.#announce();
  }

  // Changes that come before the first page are already in the state.
  #takeChanges({ entries, last }: Extract<News, { type: 'changes' }>): void {
    // A removal may have no version, and `since` would forget it.
    for (const entry of entries) this.#download?.since.set(isWritten(entry) ? entry : { ...entry, epoch: 1 });
    if (!this.#inStep) return;
    this.#changes = this.#changes.concat(entries);
    if (last) this.#apply(this.#changes.splice(0));
  }

  #apply(changed: Entry[]): void {
    for (const entry of changed) this.#held.set(living(entry));
    this.#ports.agreed(changed);
  }

  #announce(): void {
    if (!this.#inStep || !this.#running) return;
    const { epoch, seats, recovered } = this.#running;
    this.#running = { ...this.#running, recovered: false };
    this.#ports.opened(epoch, seats, recovered);
  }
}

/** A watcher merges with nobody, so it keeps no marker of a removal. */
export function living(entry: Entry): Entry {
  return entry.bytes ? entry : unwritten(entry);
}
