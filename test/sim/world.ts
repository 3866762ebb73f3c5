// The production relay, rooms and keeper on a simulated network, disk and clock.
import { Random } from '../../lib/sim/random.js';
import { Scheduler } from '../../lib/sim/scheduler.js';
import { KeeperRegistry } from '../../relay/keepers/registry.js';
import * as today from './build.js';
import { Host, Wire } from './network.js';

const URL = 'ws://relay';
const resolved = Promise.resolve();

/** Survives its users. A write that a crash interrupts happens whole or not at all. */
export class Disk {
  rows = new Map();
  /** Until then, no write finishes. */
  stuckUntil = 0;
  /** The hosts that have used it. */
  users = new Set();
  #pending;
  #applied = new WeakSet();

  constructor(world, delayMs = () => 1) {
    this.world = world;
    this.delayMs = delayMs;
  }

  write(host, changes) {
    if (!host.alive) return new Promise(() => {});
    this.#pending = changes;
    return new Promise((resolve) =>
      host.clock.after(Math.max(this.delayMs(), this.stuckUntil - this.world.now), () => {
        if (this.#pending === changes) this.#apply();
        // A write that a later user of the disk has not found is never confirmed.
        if (this.#applied.has(changes)) resolve();
      }),
    );
  }

  /** What the next user finds. */
  reopen() {
    if (this.#pending && this.world.random.chance(0.5)) this.#apply();
    this.#pending = undefined;
    return new Map(this.rows);
  }

  /** Puts back earlier rows, while nobody uses it. */
  restore(rows) {
    this.#pending = undefined;
    this.rows = new Map(rows);
  }

  storeFor(host) {
    this.users.add(host);
    return {
      durable: true,
      open: async ({ name }) => {
        if (name === '') return (this.identity ??= new Disk(this.world)).storeFor(host).open({});
        if (this.openMs) await new Promise((resolve) => host.clock.after(this.openMs, resolve));
        return { rows: this.reopen(), commit: (changes) => this.write(host, changes), close: async () => {} };
      },
    };
  }

  #apply() {
    for (const [key, value] of this.#pending) {
      if (value) this.rows.set(key, value);
      else this.rows.delete(key);
    }
    this.#applied.add(this.#pending);
    this.#pending = undefined;
  }
}

export class World {
  scheduler = new Scheduler();
  /** Failures of the relay's own, and errors that no listener heard. */
  faults = [];
  /** The chance that an end of a cut link is not told. */
  silentCuts = 0;
  hosts = [];
  /** What the next relay runs, if not today's build. */
  build;
  readonly #seed: number;
  #ids = 0;
  #platforms = 0;

  /** `delays()` makes one host's `{ up, down }`: each maps a message's size to its time on the way. */
  constructor(seed, delays = () => ({ up: () => 10, down: () => 10 })) {
    this.#seed = seed;
    this.random = new Random(seed);
    this.delays = delays;
    this.records = new Disk(this);
    this.startRelay();
  }

  get now() {
    return this.scheduler.now;
  }

  get record() {
    return this.records.rows.get('room');
  }

  /** What `snaproom backup` makes of the relay's records and of a keeper's disk. */
  backUp(disk) {
    const records = [...this.records.rows].map(([room, record]) => [room, { ...record, restored: true }]);
    return { disk, rows: new Map(disk.rows), records };
  }

  /** The relay and that keeper must be down. The time of day has moved on since the backup. */
  restore({ disk, rows, records }) {
    disk.restore(rows);
    this.records.restore(records);
    this.wallClockMs = (this.wallClockMs ?? 0) + 1000;
  }

  /** Returns the old relay. As in a cluster, the two know the same keepers, and only the new one has the record. */
  replaceRelay() {
    this.replaced = this.relay;
    this.startRelay(this.relay.keepers);
    return this.replaced;
  }

  startRelay(keepers = new KeeperRegistry()) {
    const relay = (this.relay = new Host(this.scheduler));
    relay.keepers = keepers;
    const fenced = (work) => (relay === this.relay ? work() : new Promise(() => {}));
    this.records.reopen();
    const build = this.build ?? today;
    // Another build sees a record through the stored format, which drops the fields that it does not know.
    const convert = (record, from, to) =>
      record && from !== to ? to.decodeRecord(from.encodeRecord(record)) : record;
    relay.hub = new build.Hub({
      records: {
        load: (room) => fenced(async () => convert(this.records.rows.get(room), today, build)),
        save: (room, saved) =>
          fenced(() => {
            const record = convert(saved, build, today);
            this.onRecord?.(record);
            return this.records.write(relay, new Map([[room, record]]));
          }),
      },
      clock: relay.clock,
      limits: build.defaultLimits,
      keepers: this.#registryFor(relay),
      opened() {},
      throttled() {},
      waits() {},
      elapsedMs: () => this.now,
      // A clock that stands still is the worst case for epoch numbers.
      nowMs: () => this.wallClockMs ?? 0,
      soon: (then) => relay.clock.after(0, then),
      report: (error) => this.faults.push(error),
    });
  }

  /** Returns the peer's host, with its `room`. */
  join(id, { disk, delays, build = today, ...options } = {}) {
    const host = new Host(this.scheduler);
    const settings = { id, timeoutMs: Infinity, store: disk?.storeFor(host), ...options };
    host.room = new build.Room(this.#platform(host, delays), URL, 'room', settings);
    host.isGuest = options.role === 'guest';
    host.number = this.hosts.push(host);
    host.errors = [];
    host.room.on('error', (error) => host.alive && host.errors.push(error));
    return host;
  }

  startKeeper(disk = new Disk(this), tolerated = [], { delays, build = today } = {}) {
    const host = new Host(this.scheduler);
    const settings = { urls: [URL], store: disk.storeFor(host) };
    host.keeper = new build.RoomKeeper(settings, this.#platform(host, delays), {
      enlisted: () => (host.enlisted = true),
      // The greeting of an earlier life can arrive after this one's, and take its place for a while.
      error: (error) =>
        ['UNREACHABLE', 'ID_TAKEN', ...tolerated].includes(error.code) ||
        !host.alive ||
        this.faults.push(error),
    });
    return host;
  }

  /** Leaves the value in so many slots. */
  async fill(count, value) {
    for (let index = 0; index < count; index++) {
      const { room } = this.join(`filler ${index}`);
      await this.finish(room.update(value));
      await this.finish(room.leave());
      this.hosts.pop();
    }
  }

  /** Runs until the condition holds, and returns false if it does not within the time. */
  runUntil(condition, withinMs = 600_000) {
    const deadline = this.now + withinMs;
    return new Promise((resolve, reject) => {
      // A tick that is asked for from a promise comes once every chain of promises has run out.
      const afterPromises = () => process.nextTick(step);
      const step = () => {
        try {
          if (condition()) resolve(true);
          else if (this.now <= deadline && this.scheduler.step()) void resolved.then(afterPromises);
          else resolve(false);
        } catch (error) {
          reject(error);
        }
      };
      void resolved.then(afterPromises);
    });
  }

  async runFor(ms) {
    let over = false;
    this.scheduler.after(ms, () => (over = true));
    await this.runUntil(() => over, Infinity);
  }

  /** Runs until the promise settles, and settles as it does. */
  async finish(promise) {
    let settled = false;
    const done = () => (settled = true);
    promise.then(done, done);
    if (!(await this.runUntil(() => settled))) throw new Error('The call never finished.');
    return promise;
  }

  /** Two relays share a registry. As in a cluster, a keeper that leaves one stays known if the other has it. */
  #registryFor(relay) {
    const { keepers } = relay;
    relay.enlisted = new Map();
    const setHere = (id, handle) => {
      relay.enlisted.set(id, handle);
      const other = [this.relay, this.replaced].find(
        (each) => each !== relay && each?.alive && each.keepers === keepers,
      );
      keepers.setHere(id, handle ?? other?.enlisted.get(id));
    };
    const get = (_, name) =>
      name === 'setHere' ? setHere : (keepers[name]?.bind?.(keepers) ?? keepers[name]);
    return new Proxy(keepers, { get });
  }

  #anyRelay() {
    return this.replaced?.alive && this.random.chance(0.4) ? this.replaced : this.relay;
  }

  #platform(host, delays = this.delays(this.random)) {
    host.ids = [];
    // Node waits for the end of a turn before it sends or commits, and browsers do not.
    const defer =
      (this.#seed >> (this.#platforms++ % 4)) & 1 ? (then) => host.clock.after(0, then) : undefined;
    return {
      clock: host.clock,
      soon: defer,
      later: defer,
      connect: (_url, events) =>
        host.alive ? new Wire(this, host, this.#anyRelay(), events, delays) : { send() {}, close() {} },
      nowMs: () => this.now,
      random: () => this.random.next(),
      newId: () => host.ids[host.ids.push(`#${++this.#ids}`) - 1],
      report: (error) => this.faults.push(error),
    };
  }
}
