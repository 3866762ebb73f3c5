import { SnaproomError } from '../common/errors.js';
import { withOutcome } from '../core/calls.js';
import type { Core } from '../core/core.js';
import type { Group } from '../core/group.js';
import { type Kind, prefixOf } from '../protocol/keys.js';
import type { Edit, Workspace } from '../core/workspace.js';
import { limits } from '../wire/limits.js';
import { checkKey, normalName } from '../wire/names.js';
import { decodeValue, encodeValue } from '../wire/value.js';
import { checkName, nameConflict } from './feed.js';
import { addToSubtotal, checkAmount, sumOfSubtotals } from './subtotals.js';

/** What a transaction's function reads and writes through. It sees its own writes, and is good for one run. */
export interface Transaction {
  map<V = unknown>(name: string): TransactionMap<V>;
  counter(name: string): TransactionCounter;
}

/** Values are copied on the way in and out, so a change to one counts only once it is `set`. */
export interface TransactionMap<V> {
  get(key: string): V | undefined;
  has(key: string): boolean;
  /** Sorted by key. Any change to the map before this transaction commits makes it run again. */
  entries(): ReadonlyMap<string, V>;
  set(key: string, value: V): void;
  delete(key: string): void;
}

export interface TransactionCounter {
  /** Any add before this transaction commits makes it run again. */
  get(): number;
  /** Adds 1 unless told otherwise. */
  add(amount?: number): void;
}

export function sortedByKey<V>(values: Iterable<[string, V]>): Map<string, V> {
  return new Map([...values].sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function misuse(message: string): SnaproomError {
  return new SnaproomError('INVALID_TRANSACTION', message);
}

export const ASYNC =
  "A transaction's function must not be async or a generator, or return a promise. Await before or after it.";

/** One run of a transaction's function, on the agreed state and the earlier transactions of its proposal. */
export class Run {
  readonly tx: Transaction = {
    map: this.#checked((name: string) => this.#map(this.#prefixOf('map', name))) as Transaction['map'],
    counter: this.#checked((name: string) => this.#counter(this.#prefixOf('counter', name))),
  };
  /** What fails the whole call, whatever the function makes of it. */
  fault?: SnaproomError;
  /** What it has added to each counter, by prefix. */
  readonly added = new Map<string, bigint>();
  /** It has read an object that this guest does not hold yet, so the run does not count. */
  incomplete = false;
  readonly #core: Core;
  /** A watcher has none. */
  readonly #workspace?: Workspace;
  /** What it has done to each map, by prefix and key. */
  readonly #written = new Map<string, Map<string, Uint8Array | null>>();
  /** The objects that a guest must not drop to make room for this run's others. */
  readonly #kept = new Map<string, () => void>();
  readonly #kinds = new Map<string, Kind>();
  readonly #touched = { read: new Set<string>(), write: new Set<string>() };
  #over = false;

  constructor(core: Core, workspace: Workspace | undefined) {
    this.#core = core;
    this.#workspace = workspace;
  }

  get writes(): boolean {
    return this.#touched.write.size > 0;
  }

  get edits(): Edit[] {
    return [
      ...[...this.#written].flatMap(([prefix, items]) =>
        [...items].map(([key, bytes]) => ({ key: prefix + key, bytes })),
      ),
      ...[...this.added].map(([prefix, amount]) => addToSubtotal(this.#workspace!, prefix, amount)),
    ];
  }

  perform<R>(body: (run: Run) => R): { result: R } | { thrown: unknown } {
    this.#core.inTransaction = (error) => (this.fault ??= error);
    try {
      return { result: body(this) };
    } catch (thrown) {
      return { thrown };
    } finally {
      this.#core.inTransaction = undefined;
      this.#over = true;
      for (const drop of this.#kept.values()) drop();
    }
  }

  /** Refuses a promise in place of a function's result. */
  synchronous<R>(result: R): R {
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
    // What it does with `tx` later fails too, and the caller has been told the cause.
    if (result instanceof Promise) result.catch(() => {});
    throw (this.fault ??= misuse(ASYNC));
  }

  #map(prefix: string): TransactionMap<unknown> {
    const group = this.#groupOf(prefix);
    const layers = () => [this.#workspace?.earlier(prefix)?.items, this.#written.get(prefix)];
    const read = (key: string): { value: unknown } | undefined => {
      checkKey(key);
      const layer = layers().findLast((items) => items?.has(key));
      if (layer) return layer.get(key) ? { value: decodeValue(layer.get(key)!) } : undefined;
      this.#count('read', prefix + key);
      this.#need(prefix);
      this.#workspace?.dependOn(prefix + key);
      const cell = group?.getShared(key);
      return cell && group!.read(cell, true);
    };
    const write = (key: string, encode: () => Uint8Array | null): void => {
      checkKey(key);
      const bytes = encode();
      this.#count('write', prefix + key);
      this.#written.set(prefix, (this.#written.get(prefix) ?? new Map()).set(key, bytes));
    };
    const entries = (): ReadonlyMap<string, unknown> => {
      this.#readAll(prefix);
      const values = group?.values('item', true) ?? new Map<string, unknown>();
      for (const [key, bytes] of layers().flatMap((items) => [...(items ?? [])])) {
        if (bytes) values.set(key, decodeValue(bytes));
        else values.delete(key);
      }
      return sortedByKey(values);
    };
    return {
      get: this.#checked((key: string) => read(key)?.value),
      has: this.#checked((key: string) => read(key) !== undefined),
      entries: this.#checked(entries),
      set: this.#checked((key: string, value: unknown) => write(key, () => encodeValue(value))),
      delete: this.#checked((key: string) => write(key, () => null)),
    };
  }

  #counter(prefix: string): TransactionCounter {
    const own = (): bigint => this.added.get(prefix) ?? 0n;
    return {
      get: this.#checked(() => {
        this.#readAll(prefix);
        const earlier = this.#workspace?.earlier(prefix)?.added ?? 0n;
        return Number(sumOfSubtotals(this.#groupOf(prefix)) + earlier + own());
      }),
      add: this.#checked((amount: number = 1) => {
        checkAmount(amount);
        this.#count('write', prefix);
        this.added.set(prefix, own() + BigInt(amount));
      }),
    };
  }

  #readAll(prefix: string): void {
    this.#count('read', `all ${prefix}`);
    this.#need(prefix);
    this.#workspace?.dependOnAll(prefix);
  }

  #need(prefix: string): void {
    if (!this.#core.session.interests || this.#kept.has(prefix)) return;
    try {
      this.#kept.set(prefix, this.#core.keep(prefix));
    } catch (error) {
      throw (this.fault ??= error as SnaproomError);
    }
    this.incomplete ||= !this.#core.holds(prefix);
  }

  #count(access: 'read' | 'write', key: string): void {
    if (this.#touched[access].add(key).size <= limits.transactionEntries) return;
    const message = `A transaction may ${access} at most ${limits.transactionEntries} keys and counters.`;
    throw (this.fault ??= new SnaproomError('TRANSACTION_TOO_LARGE', message));
  }

  #prefixOf(kind: Kind, name: string): string {
    const normal = normalName(name, "object's name");
    const earlier = this.#kinds.get(normal) ?? kind;
    if (earlier !== kind) throw nameConflict(normal, earlier, kind);
    checkName(this.#core, kind, normal);
    this.#kinds.set(normal, kind);
    return prefixOf(kind, normal);
  }

  #groupOf(prefix: string): Group | undefined {
    return this.#core.state.groups.get(prefix);
  }

  #checked<Args extends unknown[], R>(method: (...args: Args) => R): (...args: Args) => R {
    return (...args) => {
      try {
        if (this.#over)
          throw misuse('This tx is from a run that has ended. Use a tx only inside its function.');
        return method(...args);
      } catch (error) {
        throw error instanceof SnaproomError ? withOutcome(error, 'not-applied') : error;
      }
    };
  }
}
