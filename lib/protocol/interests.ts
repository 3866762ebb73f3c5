import { SnaproomError } from '../common/errors.js';
import { limits } from '../wire/limits.js';

/** The topics that a guest wants, and those that it holds. Past the limit, it drops the one that it used longest ago. */
export class Interests {
  held = new Set<string>();
  /** It holds the whole room, as a watcher does. */
  whole = false;
  /** Whether what it wants may differ from what it last asked for. */
  changed = false;
  /** Each with the number of calls and subscribers that need it now, least recently used first. */
  readonly #wanted = new Map<string, number>();
  readonly #hidden: boolean;
  readonly #wake: () => void;

  /** With keys `hidden` by a secret, the room has one topic. */
  constructor(hidden: boolean, wake: () => void) {
    this.#hidden = hidden;
    this.#wake = wake;
    if (hidden) this.#wanted.set('', 1);
  }

  get wanted(): string[] {
    return [...this.#wanted.keys()];
  }

  /** Gives whether it holds the object with this prefix, and asks for that if need be. */
  want(prefix: string): boolean {
    const topic = this.#hidden ? '' : prefix;
    const needs = this.#wanted.get(topic);
    if (needs === undefined) {
      this.#makeRoom();
      this.changed = true;
      this.#wake();
    }
    this.#wanted.delete(topic);
    this.#wanted.set(topic, needs ?? 0);
    return this.whole || this.held.has(topic);
  }

  /** Whether it holds that object and goes on doing so. This asks for nothing. */
  has(prefix: string): boolean {
    const topic = this.#hidden ? '' : prefix;
    return this.#wanted.has(topic) && (this.whole || this.held.has(topic));
  }

  /** Keeps an object until the returned function is called. */
  keep(prefix: string): () => void {
    const topic = this.#hidden ? '' : prefix;
    const count = (change: number): void => void this.#wanted.set(topic, this.#wanted.get(topic)! + change);
    this.want(prefix);
    count(1);
    let kept = true;
    return () => {
      if (kept) count(-1);
      kept = false;
    };
  }

  #makeRoom(): void {
    if (this.#wanted.size < limits.guestObjects) return;
    for (const [topic, needs] of this.#wanted) if (needs === 0) return void this.#wanted.delete(topic);
    throw new SnaproomError(
      'QUEUE_FULL',
      `A guest can follow at most ${limits.guestObjects} objects at a time.`,
    );
  }
}
