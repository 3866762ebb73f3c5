import { EventEmitter, once } from 'node:events';
import type { Operation, Scan, Snapshot, Update } from '../../lib/sim/history.js';
import type { RemotePeer } from './peers.js';

/**
 * Runs operations on remote peers and records them for the checker. Starts and ends are noted here, so
 * that one clock orders them all and an operation is not lost with its peer.
 */
export class Recorder {
  readonly history: Operation[] = [];
  readonly #lastValues = new Map<string, number>();
  readonly #progress = new EventEmitter().setMaxListeners(0);
  readonly #loops: Promise<void>[] = [];
  #clock = 0;
  #stopping = false;
  #failure: unknown;

  /** Writes the peer's next count. If the peer is killed meanwhile, the update stays unfinished. */
  async update(peer: RemotePeer): Promise<void> {
    const value = (this.#lastValues.get(peer.id) ?? 0) + 1;
    this.#lastValues.set(peer.id, value);
    const update: Update = { kind: 'update', peer: peer.id, value, start: ++this.#clock, end: null };
    await this.#record(peer, update, () => peer.run((room, count) => room.update(count), value));
  }

  /** Gives nothing if the peer is killed meanwhile. */
  async scan(peer: RemotePeer): Promise<Snapshot | undefined> {
    const scan: Scan = { kind: 'scan', peer: peer.id, start: ++this.#clock, end: null };
    await this.#record(peer, scan, async () => {
      scan.snapshot = await peer.run(async (room) => Object.fromEntries(await room.scan()) as Snapshot);
    });
    return scan.snapshot;
  }

  /** Keeps one update and one scan in flight on the peer, until it is killed or `stop` is called. */
  keepBusy(peer: RemotePeer): void {
    const repeat = async (operation: () => Promise<unknown>) => {
      try {
        while (!this.#stopping && !peer.killed) await operation();
      } catch (error) {
        this.#failure ??= error;
        this.#progress.emit('change');
      }
    };
    this.#loops.push(
      repeat(() => this.update(peer)),
      repeat(() => this.scan(peer)),
    );
  }

  /** Waits until each of these busy peers has started and finished `count` more updates, and as many scans. */
  async progress(peers: RemotePeer[], count: number): Promise<void> {
    const from = this.history.length;
    const finished = (id: string, kind: Operation['kind']) =>
      this.history.slice(from).filter((o) => o.peer === id && o.kind === kind && o.end !== null).length;
    for (;;) {
      if (this.#failure) throw this.#failure;
      if (peers.every(({ id }) => finished(id, 'update') >= count && finished(id, 'scan') >= count)) return;
      await once(this.#progress, 'change');
    }
  }

  /** Lets the operations in flight finish. Throws if one failed on a peer that was not killed. */
  async stop(): Promise<void> {
    this.#stopping = true;
    await Promise.all(this.#loops);
    if (this.#failure) throw this.#failure;
  }

  /** The last count that the peer was told had been written. */
  lastConfirmed(id: string): number {
    const isConfirmed = (o: Operation): o is Update => o.peer === id && o.kind === 'update' && o.end !== null;
    return this.history.findLast(isConfirmed)?.value ?? 0;
  }

  async #record(peer: RemotePeer, operation: Operation, perform: () => Promise<unknown>): Promise<void> {
    this.history.push(operation);
    try {
      await perform();
    } catch (error) {
      if (peer.killed) return;
      throw error;
    }
    operation.end = ++this.#clock;
    this.#progress.emit('change');
  }
}
