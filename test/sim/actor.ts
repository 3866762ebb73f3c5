// One id's life in a simulated run: it joins, works, leaves or dies, and comes back.
import { ObjectCalls } from '../support/object-calls.mjs';
import { objectDriver } from './object-driver.js';
import { callReleasedLock } from './released-locks.js';
import { Disk } from './world.js';

const numbers = (snapshot) => Object.fromEntries(snapshot);

export class Actor {
  /** The last value that was acknowledged. */
  acknowledged = 0;
  unfinished = 0;
  objectCalls = 0;
  #value = 0;

  constructor(run, id, { role, durable, calls, overlap, thinkMs, delays }) {
    Object.assign(this, { run, id, name: id, role, calls, overlap, thinkMs, delays, world: run.world });
    if (durable) this.disk = new Disk(run.world, run.diskDelay());
  }

  get idle() {
    return this.calls === 0 && this.unfinished === 0;
  }

  start() {
    const { run } = this;
    const { role, disk, build } = this;
    const host = (this.host = run.join(this.id, { role, disk, build, delays: this.delays?.() }));
    const driver = objectDriver(this, host);
    host.objects = new ObjectCalls(host.room, driver);
    if (build) host.releasedLock = (options) => callReleasedLock(host.room, driver, options);
    this.unfinished = 0;
    run.follow(this.id, host);
    run.presence?.follow(host);
    run.pairs?.follow(host);
    host.room.on(
      'recovered',
      () => run.mayRecover || !host.alive || run.fail('a recovery that nobody asked for'),
    );
    host.room.on('error', (error) => {
      if (!host.alive || ['UNREACHABLE', 'ORPHANED'].includes(error.code)) return;
      // The greeting of an earlier life can arrive after this one's.
      if (error.code !== 'ID_TAKEN') run.fail(`an unexpected ${error.code}`);
      else if (host === this.host) host.clock.after(0, () => host === this.host && this.crash());
      else host.clock.after(0, () => this.#bury(host));
    });
    for (let caller = 0; caller < this.overlap; caller++) this.#think(host);
  }

  crash(awayMs) {
    this.#bury(this.host);
    this.host = undefined;
    this.#comeBack(awayMs);
  }

  /** Its replica is gone for good. It comes back with an empty disk. */
  desert(awayMs) {
    const { run, host, disk } = this;
    for (const each of disk?.users ?? [host]) run.bury(each);
    this.disk &&= new Disk(this.world, disk.delayMs);
    this.host = undefined;
    this.#comeBack(awayMs);
  }

  leave(awayMs) {
    const { host } = this;
    this.host = undefined;
    void host.room.leave().then(() => {
      this.#bury(host);
      this.#comeBack(awayMs);
    });
  }

  /** Joins again with the same id, while the old peer still runs. */
  usurp() {
    if (this.unfinished === 0 && !this.disk && this.host.room.status === 'live') this.start();
  }

  #bury(host) {
    if (this.disk) host.kill();
    else this.run.bury(host);
  }

  #comeBack(awayMs = this.run.downtimeMs()) {
    this.unfinished = 0;
    this.world.scheduler.after(awayMs, () => this.start());
  }

  #think(host) {
    host.clock.after(this.world.random.between(0, this.thinkMs), () => {
      if (host !== this.host || this.calls === 0) return;
      this.calls--;
      this.unfinished++;
      void this.#call(host).then(() => {
        if (host !== this.host) return;
        this.unfinished--;
        this.#think(host);
      });
    });
  }

  async #call(host) {
    const { run, world } = this;
    run.tempt();
    let signal;
    if (world.random.chance(run.abortShare)) {
      const controller = new AbortController();
      host.clock.after(world.random.between(0, 100), () => controller.abort('impatient'));
      ({ signal } = controller);
    }
    if (run.objectsInUse && world.random.chance(0.9)) {
      return run.callObject(host, world.random.pick(run.objectsInUse), { signal });
    }
    const kind = world.random.chance(run.updateShare) ? 'update' : 'scan';
    const operation = { peer: this.id, kind, start: run.stamp(), end: null };
    run.history.add(operation);
    try {
      const timed = (call) => run.progress.time(host, call);
      if (kind === 'update') await timed(host.room.update((operation.value = ++this.#value), { signal }));
      else operation.snapshot = numbers(await timed(host.room.scan({ signal })));
      if (!host.alive) return;
      operation.end = run.stamp();
      this.acknowledged = Math.max(this.acknowledged, operation.value ?? 0);
    } catch (error) {
      run.callFailed(error);
      // Left out of the history, so the checker objects if the value is ever seen.
      if (error.outcome === 'not-applied') run.history.delete(operation);
    }
  }
}
