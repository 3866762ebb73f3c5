import { invalidOption } from '../common/checks.js';
import { SnaproomError } from '../common/errors.js';
import { Core, readOnly } from '../core/core.js';
import type { Kind } from '../protocol/keys.js';
import { type Counter, createCounter } from '../objects/counter.js';
import { nameConflict } from '../objects/feed.js';
import { Locks, type Task } from '../objects/locks.js';
import { createMachine, type Machine, type MachineDefinition } from '../objects/machine.js';
import { createMap, type SharedMap } from '../objects/map.js';
import { createOrderedMachine, type OrderedMachineDefinition } from '../objects/ordered-machine.js';
import { createSlots, type Slots, type Snapshot } from '../objects/slots.js';
import { checkSynchronous, transact } from '../objects/transact.js';
import type { Transaction } from '../objects/transaction.js';
import { type RelayAddress, relayUrls } from '../session/address.js';
import type { RoomEvents, Status } from '../session/events.js';
import {
  type CallOptions,
  checkSlotsOptions,
  type JoinOptions,
  type LockOptions,
  settingsFrom,
} from '../session/options.js';
import type { Platform } from '../session/platform.js';
import { normalName } from '../wire/names.js';
import { inspect, type Inspection } from './inspection.js';

/** One peer's place in a room. `join` makes one. */
export class Room<T = unknown> {
  readonly #core: Core;
  readonly #slots: Slots<T>;
  readonly #locks: Locks;
  #left?: Promise<void>;

  /** @internal */
  constructor(platform: Platform, address: RelayAddress, name: string, options: JoinOptions = {}) {
    const urls = relayUrls(address);
    const room = normalName(name, 'room name');
    this.#core = new Core({ ...settingsFrom(options), urls, room }, platform);
    this.#slots = createSlots(this.#core, '', false);
    this.#locks = new Locks(this.#core);
  }

  /** This peer's id, which names its slot. In a browser with no `id` option, it is final once `ready` resolves. */
  get id(): string {
    return this.#core.session.id;
  }

  get status(): Status {
    return this.#core.session.status.current;
  }

  /** While the status is `'waiting'`: the ids of the absent peers that the room last had. */
  get waitingFor(): readonly string[] {
    return this.#core.session.status.waitingFor;
  }

  /** The ids of the members present, in order, guests and keepers left out. Empty while this peer is not connected. */
  get members(): readonly string[] {
    return this.#core.session.status.members;
  }

  /** The last pushed snapshot. It may lag behind `scan()`. Treat its values as read-only. */
  get current(): Snapshot<T> {
    return this.#slots.current;
  }

  /** Writes this peer's slot. Once it resolves, a majority of the room holds the value. */
  update(value: T, options?: CallOptions): Promise<void> {
    return this.#slots.update(value, options);
  }

  /** Empties this peer's slot. */
  clear(options?: CallOptions): Promise<void> {
    return this.#slots.clear(options);
  }

  /** Reads all slots at one instant between the call and its result. */
  scan(options?: CallOptions): Promise<Snapshot<T>> {
    return this.#slots.scan(options);
  }

  /** Calls `fn` with the current snapshot once there is one, and with later ones. Returns its own undo. */
  subscribe(fn: (snapshot: Snapshot<T>) => void): () => void {
    return this.#slots.subscribe(fn);
  }

  /** A further slot for each peer. An ephemeral one vanishes with its owner's connection. */
  slots<V = unknown>(name: string, options: { ephemeral?: boolean } = {}): Slots<V> {
    checkSlotsOptions(options);
    const { ephemeral = false } = options;
    const kind = ephemeral ? 'ephemeral slots' : 'slots';
    return this.#object(kind, name, (normal) => createSlots<V>(this.#core, normal, ephemeral));
  }

  /** A state machine whose commands every peer applies in one order. A second call with the name gives the first. */
  machine<State, Command>(
    name: string,
    definition: OrderedMachineDefinition<State, Command>,
  ): Machine<State, Command>;
  /** A state machine whose commands commute. A second call with the same name gives the first machine. */
  machine<State, Command>(
    name: string,
    definition: MachineDefinition<State, Command>,
  ): Machine<State, Command>;
  machine<State, Command>(
    name: string,
    definition: OrderedMachineDefinition<State, Command> | MachineDefinition<State, Command>,
  ): Machine<State, Command> {
    if (typeof definition?.apply !== 'function' || !('initial' in definition)) {
      throw invalidOption('A machine needs { initial, apply }.');
    }
    const { ordered = false } = definition as { ordered?: unknown };
    if (typeof ordered !== 'boolean') throw invalidOption("A machine's ordered must be true or false.");
    return ordered
      ? this.#object('ordered machine', name, (normal) =>
          createOrderedMachine(this.#core, normal, definition as OrderedMachineDefinition<State, Command>),
        )
      : this.#object('machine', name, (normal) =>
          createMachine(this.#core, normal, definition as MachineDefinition<State, Command>),
        );
  }

  counter(name: string): Counter {
    return this.#object('counter', name, (normal) => createCounter(this.#core, normal));
  }

  map<V = unknown>(name: string): SharedMap<V> {
    return this.#object('map', name, (normal) => createMap<V>(this.#core, normal));
  }

  /**
   * Reads and writes maps and counters in one step: all of it or nothing, as if nobody else were at work. `fn` must be
   * synchronous, and may run many times. The call gives what its last run returned or threw.
   */
  transact<R>(fn: (tx: Transaction) => R, options?: CallOptions): Promise<R> {
    this.#core.checkOutsideTransaction('transact');
    return transact(this.#core, options, {
      name: 'transact',
      check: () => checkSynchronous(fn),
      body: (run) => run.synchronous(fn(run.tx)),
    });
  }

  /** Runs `task` while no other call in the room holds this lock. `options` bound the wait for it. */
  lock<R>(name: string, task: Task<R>, options?: LockOptions): Promise<R> {
    this.#core.checkOutsideTransaction('lock');
    return this.#locks.lock(name, task, options);
  }

  /** Runs `task` unless it has been completed in this room, and gives every caller the result of that one run. */
  once<R>(name: string, task: Task<R>, options?: CallOptions): Promise<R> {
    this.#core.checkOutsideTransaction('once');
    return this.#locks.once(name, task, options);
  }

  /** Listens for an event. Returns its own undo. */
  on<E extends keyof RoomEvents>(event: E, fn: RoomEvents[E]): () => void {
    return this.#core.session.events.on(event, fn);
  }

  /** Resolves once the room is live. Other calls need not wait for it. */
  ready(options?: CallOptions): Promise<void> {
    this.#core.checkOutsideTransaction('ready');
    return this.#core.until(options, () => this.status === 'live');
  }

  /**
   * Opens an orphaned room from the replicas that are present, and resolves once it is live. Writes that only
   * absent replicas hold are missing until those return. It does nothing to a room that is not orphaned.
   */
  recover(options?: CallOptions): Promise<void> {
    this.#core.checkOutsideTransaction('recover');
    const { session } = this.#core;
    if (session.watches) return Promise.reject(readOnly());
    if (!session.hasSeat)
      return Promise.reject(new SnaproomError('FORBIDDEN', 'Only a member can recover a room.'));
    return this.#core.until(options, () => {
      if (session.status.wait?.orphaned) session.recover();
      return this.status === 'live';
    });
  }

  /** The epoch, the quorum, the room's size and this peer's recent calls. */
  inspect(): Inspection {
    return inspect(this.#core);
  }

  /** Lets writes in flight finish, hands the room over, and frees every socket, timer and lock. */
  leave(): Promise<void> {
    this.#core.checkOutsideTransaction('leave');
    return (this.#left ??= this.#core.leave());
  }

  #object<O>(kind: Kind, name: string, create: (name: string) => O): O {
    const normal = normalName(name, "object's name");
    const known = this.#core.objects.get(normal) ?? { kind, object: create(normal) };
    if (known.kind !== kind) throw nameConflict(normal, known.kind, kind);
    this.#core.objects.set(normal, known);
    return known.object as O;
  }
}
