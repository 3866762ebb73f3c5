import type { Change } from '../wire/bodies.js';
import { limits } from '../wire/limits.js';
import { compareVersions, type Entries, type Entry, sizeOf } from './entries.js';

export interface Write {
  readonly changes: readonly Change[];
  /** Set once the write was proposed. From then on a failure leaves its outcome unknown. */
  proposed: boolean;
  done(): void;
  /** The write would take the room past its size limit. */
  overflow(): void;
}

export interface Scan {
  done(): void;
}

/** A peer's unfinished writes and scans. They outlive connections and epochs. */
export class Operations {
  #queued = new Set<Write>();
  /** The one value in flight, and the writes that were coalesced into it. */
  #flight?: { writes: Set<Write>; entries: readonly Entry[] };
  readonly #unstarted = new Set<Scan>();
  /** Each started scan with its id in this epoch's node, in the order of the ids. */
  readonly #started = new Map<Scan, number>();

  addWrite(write: Write): void {
    this.#queued.add(write);
  }

  addScan(scan: Scan): void {
    this.#unstarted.add(scan);
  }

  dropWrite(write: Write): void {
    this.#queued.delete(write);
    this.#flight?.writes.delete(write);
  }

  dropScan(scan: Scan): void {
    this.#unstarted.delete(scan);
    this.#started.delete(scan);
  }

  /** Coalesces the waiting writes into one value, unless one is in flight. `propose` returns its entries. */
  startWrites(owner: string, held: Entries, propose: (changes: Change[]) => readonly Entry[]): void {
    if (this.#flight || this.#queued.size === 0) return;
    const writes = new Set<Write>();
    const batch = new Map<string, Change>();
    let batchBytes = 0;
    let roomBytes = held.bytes;
    for (const write of this.#queued) {
      let batchGrowth = 0;
      let roomGrowth = 0;
      for (const { key, bytes } of write.changes) {
        const size = sizeOf({ owner, key, bytes });
        const earlier = batch.get(key);
        const replaced = earlier ? sizeOf({ owner, ...earlier }) : 0;
        const stored = held.get({ owner, key });
        batchGrowth += size - replaced;
        roomGrowth += size - (replaced || (stored.epoch > 0 ? sizeOf(stored) : 0));
      }
      if (writes.size > 0 && batchBytes + batchGrowth > limits.batchBytes) break;
      this.#queued.delete(write);
      if (roomGrowth > 0 && roomBytes + roomGrowth > limits.roomBytes) {
        write.overflow();
        continue;
      }
      for (const change of write.changes) batch.set(change.key, change);
      batchBytes += batchGrowth;
      roomBytes += roomGrowth;
      write.proposed = true;
      writes.add(write);
    }
    if (writes.size > 0) this.#flight = { writes, entries: propose([...batch.values()]) };
  }

  finishWrites(): void {
    const flight = this.#flight;
    this.#flight = undefined;
    for (const write of flight?.writes ?? []) write.done();
  }

  /** The scans that are waiting share one scan of the node. `start` returns its id. */
  startScans(start: () => number): void {
    if (this.#unstarted.size === 0) return;
    const id = start();
    for (const scan of this.#unstarted) this.#started.set(scan, id);
    this.#unstarted.clear();
  }

  finishScans(upTo: number): void {
    for (const [scan, id] of this.#started) {
      if (id > upTo) return;
      this.#started.delete(scan);
      scan.done();
    }
  }

  /** Carries on in a new epoch. The value in flight is done if the base has it, and otherwise waits again. */
  resume(base: Entries): void {
    for (const scan of this.#started.keys()) this.#unstarted.add(scan);
    this.#started.clear();
    if (!this.#flight) return;
    const { writes, entries } = this.#flight;
    if (entries.every((entry) => compareVersions(base.get(entry), entry) >= 0)) return this.finishWrites();
    this.#queued = new Set([...writes, ...this.#queued]);
    this.#flight = undefined;
  }
}
