import { checkCallback } from '../common/checks.js';
import { SnaproomError } from '../common/errors.js';
import type { Core } from '../core/core.js';
import type { Cell, Group } from '../core/group.js';
import { type Kind, prefixOf } from '../protocol/keys.js';

/** What every object has: pushed states. Each is one that the room passed through, and they never go back. */
export interface Subscribable<State> {
  /** The last pushed state. It may lag behind the room. Treat it as read-only. */
  readonly current: State;
  /** Calls `fn` with the current state once there is one, and with later ones. Returns its own undo. */
  subscribe(fn: (state: State) => void): () => void;
}

/** The kinds that share one space of names. */
const NAMED: readonly Kind[] = ['slots', 'ephemeral slots', 'machine', 'ordered machine', 'counter', 'map'];

export function nameConflict(name: string, kind: Kind, wanted: Kind): SnaproomError {
  const message = `The name ${JSON.stringify(name)} is in use for the kind "${kind}", so it cannot name the kind "${wanted}".`;
  return new SnaproomError('NAME_CONFLICT', message);
}

/** Throws if this peer or others have given this name to another kind of object. */
export function checkName({ state, objects }: Core, kind: Kind, name: string): void {
  const cellsOf = (each: Kind): Cell[] => [...(state.groups.get(prefixOf(each, name))?.cells.values() ?? [])];
  // A guest must not be able to break an object for everyone by using its name for another kind.
  const conflicts = (each: Kind): boolean => cellsOf(each).some(({ by }) => by === undefined);
  const here = objects.get(name)?.kind ?? kind;
  const other =
    here !== kind ? here : !state.groups.get(prefixOf(kind, name))?.cells.size && NAMED.find(conflicts);
  if (other) throw nameConflict(name, other, kind);
}

/** Makes a call, during which a guest holds this object. */
export function whileKept<R>(core: Core, prefix: string, call: () => Promise<R>): Promise<R> {
  if (!core.session.interests) return call();
  return new Promise<R>((resolve) => {
    const drop = core.keep(prefix);
    resolve(call().finally(drop));
  });
}

/** An object's group of entries, and the states that it pushes. The room's own slots have no name. */
export class Feed<State> implements Subscribable<State> {
  readonly group: Group;
  readonly core: Core;
  readonly kind: Kind;
  readonly #name: string;
  readonly #build: () => State;
  readonly #subscribers = new Set<{ fn: (state: State) => void; version?: number }>();
  #built?: { state: State; version: number };
  #nameChecked = false;

  constructor(core: Core, kind: Kind, name: string, build: () => State) {
    this.core = core;
    this.kind = kind;
    this.#name = name;
    this.#build = build;
    this.group = core.state.group(name && prefixOf(kind, name));
    this.group.listeners.add(() => this.#push());
  }

  get current(): State {
    const { version } = this.group;
    if (this.#built?.version !== version) this.#built = { state: this.#build(), version };
    return this.#built.state;
  }

  subscribe(fn: (state: State) => void): () => void {
    checkCallback(fn);
    const subscriber = { fn };
    const drop = this.core.keep(this.group.prefix);
    this.#subscribers.add(subscriber);
    void Promise.resolve().then(() => this.#push());
    return () => {
      drop();
      this.#subscribers.delete(subscriber);
    };
  }

  checkName(): void {
    if (this.#name && this.group.cells.size === 0) checkName(this.core, this.kind, this.#name);
  }

  /** The key of one of this object's entries, for a write that is being proposed. */
  keyOf(item = ''): string {
    this.checkName();
    return this.group.prefix + item;
  }

  read<R>(call: string, options: Parameters<Core['read']>[1], look: () => R): Promise<R> {
    return whileKept(this.core, this.group.prefix, () =>
      this.core.read(call, options, () => (this.checkName(), look())),
    );
  }

  #push(): void {
    if (!this.core.state.known || this.#subscribers.size === 0 || !this.core.holds(this.group.prefix)) return;
    const { events } = this.core.session;
    if (!this.#nameChecked) {
      this.#nameChecked = true;
      try {
        this.checkName();
      } catch (error) {
        events.emit('error', error as SnaproomError);
      }
    }
    const { current, group } = this;
    for (const subscriber of [...this.#subscribers]) {
      if (subscriber.version === group.version || !this.#subscribers.has(subscriber)) continue;
      subscriber.version = group.version;
      events.guard(() => subscriber.fn(current));
    }
  }
}

/** An object with these methods, and the feed's `current` and `subscribe`. */
export function withFeed<State, Methods>(feed: Feed<State>, methods: Methods): Methods & Subscribable<State> {
  const calls = Object.entries(methods as object).map(([name, method]) => [
    name,
    (...args: unknown[]) => (feed.core.checkOutsideTransaction(name), method(...args)),
  ]);
  return {
    ...(Object.fromEntries(calls) as Methods),
    get current() {
      // What a transaction could read through its tx, it must, or the room would not check it.
      if (feed.kind === 'map' || feed.kind === 'counter') feed.core.checkOutsideTransaction('current');
      feed.core.holds(feed.group.prefix);
      return feed.current;
    },
    subscribe: (fn) => feed.subscribe(fn),
  };
}
