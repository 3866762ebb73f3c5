import { SnaproomError } from '../common/errors.js';
import { fillOf, limits } from '../wire/limits.js';
import type { ProposedChange } from '../wire/proposal.js';
import { addressOf, type Entries, type Entry, isWritten, sizeOf } from './entries.js';
import { isMarker } from './scopes.js';
import type { Origin } from './verdict.js';

/** The room as a write finds it when it is sent. In a proposal, what is read from it becomes a condition. */
export interface Draft {
  readonly origin: Origin;
  /** An entry's bytes, after the writes before this one. */
  get(key: string): Uint8Array | null;
  /** The epoch in which it was last written, or 0. */
  epochOf(key: string): number;
  /** For a proposal: the write applies only if nobody else has changed this guard since the agreed state. */
  requireUnchanged?(guard: string): void;
}

/** A member's place in an epoch. */
export interface Author {
  readonly owner: string;
  readonly origin: Origin;
  readonly held: Entries;
}

/** The changes that are sent together, within the limits of a frame and of the room. As it is, it makes one value. */
export class Batch implements Draft {
  readonly origin: Origin;
  protected readonly frameBytes: number;
  /** The last change of each key. */
  protected readonly latest = new Map<string, ProposedChange>();
  readonly #author: Author;
  #bytes = 0;
  #roomBytes: number;

  constructor(author: Author, frameBytes: number) {
    this.origin = author.origin;
    this.frameBytes = frameBytes;
    this.#author = author;
    this.#roomBytes = author.held.usedBytes;
  }

  get changes(): ProposedChange[] {
    return [...this.latest.values()];
  }

  /** Which transaction has the last write that was added. */
  get position(): number {
    return 0;
  }

  get(key: string): Uint8Array | null {
    return (this.latest.get(key) ?? this.read(key)).bytes;
  }

  epochOf(key: string): number {
    return this.latest.has(key) ? this.origin.epoch : this.read(key).epoch;
  }

  /** Adds what `build` gives. Gives false if that must wait for the next batch, and throws if none would take it. */
  add(build: () => readonly ProposedChange[], reserveBytes = 0): boolean {
    const changes = build();
    let growth = 0;
    for (const change of changes) growth += this.#sizeOf(change) - this.#sizeOf(this.latest.get(change.key));
    if (this.latest.size > 0 && this.#bytes + growth > fillOf(this.frameBytes)) return false;
    this.accept(changes, this.checkSizes(changes, reserveBytes));
    this.#bytes += growth;
    return true;
  }

  protected read(key: string): Entry {
    return this.#held(key);
  }

  /** Throws if the changes are too large. Gives the room's size after them. */
  protected checkSizes(changes: readonly ProposedChange[], reserveBytes: number): number {
    let roomBytes = this.#roomBytes;
    for (const change of changes) {
      const bytes = this.#sizeOf(change);
      if (bytes > this.frameBytes / 2) {
        const message = `This relay takes values under ${this.frameBytes / 2} bytes.`;
        throw new SnaproomError('VALUE_TOO_LARGE', message);
      }
      roomBytes += (isMarker(change) ? 0 : bytes) - this.#usedBy(change.key);
    }
    const grows = roomBytes > this.#roomBytes && changes.some(({ bytes }) => bytes);
    if (grows && roomBytes > limits.roomBytes + reserveBytes) {
      throw new SnaproomError('ROOM_TOO_LARGE', `A room holds at most ${limits.roomBytes} bytes.`);
    }
    return roomBytes;
  }

  /** Takes changes that `checkSizes` has passed. */
  protected accept(changes: readonly ProposedChange[], roomBytes: number): void {
    this.#roomBytes = roomBytes;
    for (const change of changes) this.latest.set(change.key, change);
  }

  #usedBy(key: string): number {
    const stored = this.#held(key);
    const old = this.latest.get(key) ?? (isWritten(stored) ? stored : undefined);
    return old && !isMarker(old) ? this.#sizeOf(old) : 0;
  }

  #sizeOf(change: Pick<Entry, 'key' | 'bytes'> | undefined): number {
    if (!change) return 0;
    const { key, bytes } = change;
    return sizeOf({ owner: addressOf(this.#author.owner, key).owner, key, bytes });
  }

  #held(key: string): Entry {
    return this.#author.held.get(addressOf(this.#author.owner, key));
  }
}
