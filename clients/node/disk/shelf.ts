import { randomInt } from 'node:crypto';
import { threadId } from 'node:worker_threads';
import { SnaproomError } from '../../../lib/errors.js';
import type { RowChanges } from '../../../lib/room/store.js';
import { damaged, explain, Folder } from './folder.js';
import { claimKey, rangeOf, rowKey, seal, unseal } from './rows.js';

/** `startedMs` tells this process from an earlier one with its pid, which is usual in a container. */
const ME = { pid: process.pid, threadId, startedMs: Date.now() - process.uptime() * 1000 };
const SAME_START_MS = 50;
const CACHED_KEYS = 256;

/** The claims that this thread holds. Its claim on disk alone may be one that it failed to take back. */
const held = new Set<number>();

/** A named group of rows in a data folder, with one user at a time. */
export class Shelf {
  readonly #folder: Folder;
  readonly #what: string;
  readonly #claimKey: Buffer;
  /** The version of the claim. Each commit checks it, so safety does not rest on judging who is alive. */
  readonly #claim = randomInt(1, 2 ** 48);
  /** The same few rows are written over and over, and hashing their names is much of a commit's work. */
  readonly #keys = new Map<string, Buffer>();
  #closed?: Promise<void>;

  private constructor(folder: Folder, name: string, what: string) {
    this.#folder = folder;
    this.#what = what;
    this.#claimKey = claimKey(name);
  }

  /** `what` names the shelf in errors. */
  static async take(dir: string, name: string, what: string): Promise<Shelf> {
    const shelf = new Shelf(await Folder.use(dir), name, what);
    await shelf.orClose(() => shelf.#stake());
    return shelf;
  }

  get(name: string): Uint8Array | undefined {
    const key = rowKey(this.#claimKey, name);
    const row = this.#folder.db.get(key);
    return row && this.#unseal(key, row)[1];
  }

  all(): Map<string, Uint8Array> {
    const rows = this.#folder.db.getRange(rangeOf(this.#claimKey));
    return new Map(rows.map(({ key, value }) => this.#unseal(key, value)));
  }

  commit(changes: RowChanges): Promise<void> {
    const { db } = this.#folder;
    return this.#write(() => {
      for (const [name, bytes] of changes) {
        const key = this.#keyOf(name);
        void (bytes ? db.put(key, seal(key, name, bytes), 0) : db.remove(key));
      }
    });
  }

  /** Removes every row without reading it, so it works on damaged ones. Returns whether there were any. */
  async clear(): Promise<boolean> {
    const { db } = this.#folder;
    const keys = [...db.getKeys(rangeOf(this.#claimKey))];
    await this.#write(() => keys.forEach((key) => void db.remove(key)));
    return keys.length > 0;
  }

  close(): Promise<void> {
    held.delete(this.#claim);
    return (this.#closed ??= this.#write(() => void this.#folder.db.remove(this.#claimKey))
      // A claim that stays behind lapses when the file is closed.
      .catch(() => {})
      .then(() => this.#folder.release()));
  }

  /** Gives the shelf up if the work fails. */
  async orClose<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      const error = await explain(this.#folder.path, cause);
      await this.close();
      throw error;
    }
  }

  #keyOf(name: string): Buffer {
    if (this.#keys.size >= CACHED_KEYS) this.#keys.clear();
    if (!this.#keys.has(name)) this.#keys.set(name, rowKey(this.#claimKey, name));
    return this.#keys.get(name)!;
  }

  async #stake(): Promise<void> {
    const { db } = this.#folder;
    held.add(this.#claim);
    const holder = await db.transaction(() => {
      const holder = this.#liveHolder();
      if (!holder)
        void db.put(this.#claimKey, seal(this.#claimKey, JSON.stringify(ME), new Uint8Array()), this.#claim);
      return holder;
    });
    if (holder) throw this.#locked(holder === ME.pid ? 'another peer of this process' : `process ${holder}`);
  }

  #liveHolder(): number | undefined {
    const { db } = this.#folder;
    const entry = db.getEntry(this.#claimKey);
    const claim = entry && unseal(this.#claimKey, entry.value);
    if (!claim) return undefined;
    const { pid, threadId, startedMs } = JSON.parse(claim[0]) as typeof ME;
    if (pid === ME.pid) {
      const sameProcess = Math.abs(startedMs - ME.startedMs) < SAME_START_MS;
      return sameProcess && (threadId !== ME.threadId || held.has(entry.version!)) ? pid : undefined;
    }
    // LMDB lists the processes that have the file open, by locks that the system frees when one dies.
    db.readerCheck();
    return new RegExp(`^\\s*${pid}\\s`, 'm').test(db.readerList()) ? pid : undefined;
  }

  async #write(changes: () => void): Promise<void> {
    try {
      if (!(await this.#folder.db.ifVersion(this.#claimKey, this.#claim, changes)))
        throw this.#locked('another process');
    } catch (cause) {
      throw await explain(this.#folder.path, cause);
    }
  }

  #unseal(key: Buffer, row: Buffer): [string, Uint8Array] {
    const unsealed = unseal(key, row);
    if (!unsealed) throw damaged(this.#folder.path, `a row of ${this.#what} fails its checksum`);
    return unsealed;
  }

  #locked(user: string): SnaproomError {
    return new SnaproomError('STORE_LOCKED', `In ${this.#folder.path}, ${this.#what} is in use by ${user}.`);
  }
}
