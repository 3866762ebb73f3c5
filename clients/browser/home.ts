import { nanoid } from 'nanoid';
import { SnaproomError } from '../../lib/errors.js';
import type { Home } from '../../lib/room/platform.js';
import type { OpenReplica } from '../../lib/room/store.js';
import { openDatabase } from './database.js';
import { Hints } from './hints.js';
import { lock, type Unlock } from './locks.js';

/** How long a replica that was given back may take to close. */
const CLOSING_MS = 2500;
const NEW_LOCK_MS = 30_000;

/**
 * A tab's replica of a room, and the id that goes with it. A browser has as many as it has had tabs in the room
 * at once, and a tab takes a free one before it makes another.
 */
export class TabHome implements Home {
  id: string;
  readonly #prefix: string;
  readonly #hints: Hints;
  /** The replica that this tab had before, if any. */
  readonly #own: string | undefined;
  /** Whether the hints gave `id`, so that its lock is worth waiting for. */
  readonly #wasFree: boolean;
  #released = false;

  constructor(url: string, room: string) {
    this.#prefix = `snaproom ${JSON.stringify([url, room])} `;
    this.#hints = new Hints(this.#prefix);
    const { own, free } = this.#hints;
    this.#own = own;
    this.#wasFree = free.length > 0;
    this.id = free.find((id) => id === own) ?? free[0] ?? nanoid();
    this.#mark(true);
    for (const event of PAGE_EVENTS) globalThis.addEventListener?.(event, this.#pageChanged);
  }

  async open(): Promise<OpenReplica | undefined> {
    const stored = await this.#storedIds();
    if (!stored) return undefined;
    const { free } = this.#hints;
    // These were never given back: their tabs are open, or were killed and may hold the newest state.
    const taken = stored.filter((id) => id !== this.id && !free.includes(id));
    const unlock =
      (await this.#takeAny(taken.filter((id) => id === this.#own))) ??
      (this.id === this.#own ? undefined : await this.#takeAny(taken)) ??
      (await lock(this.#prefix + this.id, this.#wasFree ? CLOSING_MS : NEW_LOCK_MS)) ??
      (await this.#takeAnother(stored));
    return openDatabase(this.#prefix + this.id, unlock);
  }

  release(): void {
    this.#mark(false);
    this.#released = true;
    for (const event of PAGE_EVENTS) globalThis.removeEventListener?.(event, this.#pageChanged);
  }

  /** Undefined where there is no IndexedDB, or the page may not use it. */
  async #storedIds(): Promise<string[] | undefined> {
    try {
      const names = (await indexedDB.databases?.())?.map(({ name }) => name ?? '') ?? [];
      return names
        .filter((name) => name.startsWith(this.#prefix))
        .map((name) => name.slice(this.#prefix.length));
    } catch {
      return undefined;
    }
  }

  async #takeAny(ids: string[]): Promise<Unlock | undefined> {
    const unlocks = await Promise.all(ids.map((id) => lock(this.#prefix + id, 0)));
    const first = unlocks.findIndex(Boolean);
    if (first < 0) return undefined;
    for (const unlock of unlocks.slice(first + 1)) unlock?.();
    if (this.#wasFree) this.#mark(false);
    this.#become(ids[first]);
    return unlocks[first];
  }

  /** Another tab took the same hint at the same moment. */
  async #takeAnother(stored: string[]): Promise<Unlock> {
    let unlock = await this.#takeAny(stored.filter((id) => id !== this.id));
    if (!unlock) this.#become(nanoid());
    unlock ??= await lock(this.#prefix + this.id, NEW_LOCK_MS);
    if (!unlock) throw new SnaproomError('STORE_FAILED', "The browser's storage does not answer.");
    return unlock;
  }

  #become(id: string): void {
    this.id = id;
    this.#mark(true);
  }

  #mark(taken: boolean): void {
    if (this.#released) return;
    if (taken) this.#hints.take(this.id);
    else this.#hints.giveBack(this.id);
  }

  readonly #pageChanged = ({ type }: Event): void => this.#mark(type === 'pageshow');
}

const PAGE_EVENTS = ['pagehide', 'pageshow'];
