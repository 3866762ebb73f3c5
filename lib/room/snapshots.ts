import { SnaproomError } from '../errors.js';
import type { Entry } from '../protocol/entries.js';
import { decodeValue } from '../wire/value.js';
import type { Events } from './events.js';
import { checkCallback } from './options.js';

/** Each peer's id with the value in its slot, at one instant. */
export type Snapshot<T> = ReadonlyMap<string, T>;

interface Slot<T> {
  bytes: Uint8Array;
  /** Decoded when first needed, and shared by pushed snapshots, so an unchanged value keeps its identity. */
  shared?: { value: T };
}

/** The agreed entries under one key, as snapshots for readers. */
export class Snapshots<T> {
  readonly #key: string;
  readonly #events: Events;
  readonly #slots = new Map<string, Slot<T>>();
  readonly #subscribers = new Set<{ fn: (snapshot: Snapshot<T>) => void; last?: Snapshot<T> }>();
  #current?: Snapshot<T>;
  #known = false;

  constructor(key: string, events: Events) {
    this.#key = key;
    this.#events = events;
  }

  get current(): Snapshot<T> {
    return (this.#current ??= this.#build(
      (slot) => (slot.shared ??= { value: decodeValue(slot.bytes) as T }).value,
    ));
  }

  /** The current state with values of its own, which the caller may change. */
  copy(): Snapshot<T> {
    return this.#build((slot) => decodeValue(slot.bytes) as T);
  }

  subscribe(fn: (snapshot: Snapshot<T>) => void): () => void {
    checkCallback(fn);
    const subscriber = { fn };
    this.#subscribers.add(subscriber);
    void Promise.resolve().then(() => this.#push());
    return () => void this.#subscribers.delete(subscriber);
  }

  apply(changed: readonly Entry[]): void {
    for (const { owner, key, bytes } of changed) {
      if (key !== this.#key || (!bytes && !this.#slots.has(owner))) continue;
      if (bytes) this.#slots.set(owner, { bytes });
      else this.#slots.delete(owner);
      this.#current = undefined;
    }
    this.#known = true;
    this.#push();
  }

  #push(): void {
    if (!this.#known || this.#subscribers.size === 0) return;
    const snapshot = this.current;
    for (const subscriber of [...this.#subscribers]) {
      if (subscriber.last === snapshot || !this.#subscribers.has(subscriber)) continue;
      subscriber.last = snapshot;
      this.#events.guard(() => subscriber.fn(snapshot));
    }
  }

  #build(valueOf: (slot: Slot<T>) => T): Snapshot<T> {
    const snapshot = new Map<string, T>();
    for (const [owner, slot] of this.#slots) {
      try {
        snapshot.set(owner, valueOf(slot));
      } catch (cause) {
        this.#slots.delete(owner);
        const message = `The value of ${JSON.stringify(owner)} cannot be read, and is left out.`;
        this.#events.emit('error', new SnaproomError('UNREADABLE_VALUE', message, { cause }));
      }
    }
    return snapshot;
  }
}
