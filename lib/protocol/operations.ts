import { SnaproomError } from '../errors.js';
import { fillOf, limits } from '../wire/limits.js';
import type { Change } from '../wire/stream.js';
import { type Address, compareVersions, type Entries, type Entry, sizeOf } from './entries.js';
import { EPHEMERAL, SHARED } from './scopes.js';
import { mayHaveForgotten } from './tidy.js';

/** The room as a write finds it when it is proposed. */
export interface Draft {
  /** Names this member's seat. No two members of an epoch share it, and later ones take it over. */
  readonly lane: string;
  /** An entry's bytes, after the writes before this one. */
  get(key: string): Uint8Array | null;
}

export interface Write {
  /** Called for each proposal. A `SnaproomError` from it fails the write. */
  change(draft: Draft): Change;
  /** While this is set the write waits, and so do those after it. */
  blocked?: boolean;
  /** Set once the write was proposed. From then on a failure leaves its outcome unknown. */
  proposed: boolean;
  done(): void;
  failed(error: SnaproomError): void;
}

export interface Scan {
  done(): void;
}

/** A member's place in an epoch, for as long as it takes to propose. */
export interface Proposer {
  readonly owner: string;
  readonly lane: string;
  readonly held: Entries;
  /** Returns the entries of the new value. */
  propose(changes: Change[]): readonly Entry[];
}

export function addressOf(owner: string, key: string): Address {
  return { owner: key[0] === SHARED ? '' : owner, key };
}

/** A peer's unfinished writes and scans. They outlive connections and epochs. */
export class Operations {
  /** The largest frame that the relay takes. */
  frameBytes: number = limits.frameBytes;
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

  /** Coalesces the waiting writes into one value, unless one is in flight. */
  startWrites({ owner, lane, held, propose }: Proposer): void {
    if (this.#flight || this.#queued.size === 0) return;
    const writes = new Set<Write>();
    const batch = new Map<string, Change>();
    const draft: Draft = { lane, get: (key) => (batch.get(key) ?? held.get(addressOf(owner, key))).bytes };
    const size = ({ key, bytes }: Change): number =>
      sizeOf({ owner: addressOf(owner, key).owner, key, bytes });
    let batchBytes = 0;
    let roomBytes = held.bytes;
    for (const write of this.#queued) {
      if (write.blocked) break;
      try {
        const change = write.change(draft);
        const earlier = batch.get(change.key);
        const stored = held.get(addressOf(owner, change.key));
        const changeBytes = size(change);
        const batchGrowth = changeBytes - (earlier ? size(earlier) : 0);
        const roomGrowth = batchGrowth - (earlier || stored.epoch === 0 ? 0 : sizeOf(stored));
        if (writes.size > 0 && batchBytes + batchGrowth > fillOf(this.frameBytes)) break;
        if (changeBytes > this.frameBytes / 2) {
          throw new SnaproomError(
            'VALUE_TOO_LARGE',
            `This relay takes values under ${this.frameBytes / 2} bytes.`,
          );
        }
        if (change.bytes && roomGrowth > 0 && roomBytes + roomGrowth > limits.roomBytes) {
          throw new SnaproomError('ROOM_TOO_LARGE', `A room holds at most ${limits.roomBytes} bytes.`);
        }
        batch.set(change.key, change);
        batchBytes += batchGrowth;
        roomBytes += roomGrowth;
        write.proposed = true;
        writes.add(write);
      } catch (error) {
        write.failed(error as SnaproomError);
      }
      this.#queued.delete(write);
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

  /** Returns a function that finishes the scans that are unfinished now, unless they are over by then. */
  markScans(): () => void {
    const marked = [...this.#started.keys(), ...this.#unstarted];
    return () => {
      for (const scan of marked) if (this.#started.delete(scan) || this.#unstarted.delete(scan)) scan.done();
    };
  }

  /** Carries on in a new epoch. The value in flight is done if the base has it, and otherwise waits again. */
  resume(base: Entries): void {
    for (const scan of this.#started.keys()) this.#unstarted.add(scan);
    this.#started.clear();
    if (!this.#flight) return;
    const { writes, entries } = this.#flight;
    // A value is in a base whole or not at all, so one entry tells, if nobody else can replace it.
    const witness = entries.find(({ key }) => key[0] !== SHARED && key[0] !== EPHEMERAL);
    const telling = witness ?? entries[0];
    if (compareVersions(base.get(telling), telling) >= 0) return this.finishWrites();
    this.#flight = undefined;
    if (witness && mayHaveForgotten(base, witness)) {
      const message =
        'This peer was away for so long that the room no longer knows whether it has this write.';
      for (const write of writes) write.failed(new SnaproomError('CONNECTION_LOST', message));
    } else {
      this.#queued = new Set([...writes, ...this.#queued]);
    }
  }
}
