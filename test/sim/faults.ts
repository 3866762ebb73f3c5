// What can go wrong in a simulated run. A profile names the methods that its runs pick from.
import { borrowId } from './twin.js';

export class Faults {
  constructor(run) {
    Object.assign(this, { run, world: run.world, random: run.random });
  }

  cut(host = this.#anyHost()) {
    if (host?.wires.size > 0) this.random.pick([...host.wires]).cut();
  }

  /** Breaks a link a moment after a peer has come back, which is when states are being fetched. */
  cutFetch() {
    this.cut();
    this.world.scheduler.after(this.random.between(50, 300), () => this.cut());
  }

  /** One peer falls behind, and then every link breaks. The others stay away for longer than it does. */
  isolate() {
    const { random, world } = this;
    const laggard = this.#anyHost();
    for (const wire of laggard?.wires ?? []) wire.down.stall(5000);
    world.scheduler.after(random.between(0, 200), () => {
      for (const host of this.#hosts()) {
        if (host !== laggard) host.offlineUntil = world.now + this.run.downtimeMs();
        for (const wire of [...host.wires]) wire.cut();
      }
    });
  }

  /** The room goes on without a peer that believes itself to be in it. It is the lock's holder if there is one. */
  cutUnnoticed() {
    for (const wire of [...((this.run.lastHolder ?? this.#anyActor()?.host)?.wires ?? [])])
      wire.cutUnnoticed();
  }

  /** A peer goes on writing into a dead link, and is then away for long. Gives that peer. */
  strand() {
    const actor = this.#anyActor();
    const host = actor?.host;
    for (const wire of host?.wires ?? []) wire[this.random.pick(['up', 'up', 'down'])].stall(5000);
    this.world.scheduler.after(this.random.between(0, 150), () => this.#keepAway(host, 3000));
    return actor;
  }

  /** Another process uses a stranded peer's id. */
  borrowId() {
    const actor = this.strand();
    if (actor) this.run.later(150, () => borrowId(this.run, actor.id));
  }

  /** The relay dies when only one peer has heard a write. That peer stays away, perhaps past a recovery. */
  crashMidBroadcast() {
    const { random, world } = this;
    const hosts = this.#hosts();
    const witness = random.pick(hosts);
    const writer = this.#anyActor()?.host;
    if (!writer) return;
    for (const host of hosts) if (host !== witness) for (const wire of host.wires) wire.down.stall(5000);
    void this.run.callObject(writer, 'sum').then(() => {
      if (witness.offlineUntil > world.now && random.chance(0.7)) this.run.later(0, () => this.orphan());
    });
    world.scheduler.after(random.between(20, 150), () => {
      this.crashRelay();
      for (const host of hosts) this.#keepAway(host, host === witness ? 8000 : host === writer ? 1500 : 0);
    });
  }

  /** The relay dies, and one peer comes back alone and recovers the room. */
  orphan() {
    const first = this.#anyMember()?.host;
    if (!first) return;
    this.run.mayRecover = true;
    this.crashRelay();
    for (const host of this.#hosts()) if (host !== first) this.#keepAway(host, 2000);
    first.room.recover({ timeoutMs: 2000 }).catch(() => {});
  }

  /** After a recovery, a replica that returns is cut off before it hears that its merge is done. */
  cutMerge() {
    const { run } = this;
    this.orphan();
    run.atNextMerge = (ids) => {
      for (const { id, host } of run.actors) if (ids.includes(id)) this.#keepAway(host, 3000);
    };
  }

  /** Takes a backup, and puts it back later. Some peers return only after the room has been used again. */
  restore() {
    const { run, random, world } = this;
    // The one that shares the relay's folder.
    const [keeper] = run.keepers;
    if (!keeper || this.backup) return;
    this.backup = world.backUp(keeper.disk);
    const backedUpAt = run.stamp();
    const putBack = () => {
      if (!world.relay.alive || !keeper.host.alive) return this.run.later(50, putBack);
      for (const host of [world.relay, keeper.host]) host.kill();
      run.restoring(keeper.disk, backedUpAt);
      world.restore(this.backup);
      world.startRelay();
      keeper.start();
      for (const host of this.#hosts()) if (random.chance(0.4)) this.#keepAway(host, 2000);
      this.backup = undefined;
    };
    this.run.later(random.between(0, 800), putBack);
  }

  stallStore() {
    const disk = this.random.pick([this.#anyKeeper()?.disk, this.#anyActor()?.disk]);
    if (disk) disk.stuckUntil = this.world.now + this.random.pick([500, 1500, 7000]);
  }

  stall() {
    for (const wire of this.#anyHost()?.wires ?? []) {
      wire[this.random.pick(['up', 'down'])].stall(this.random.pick([100, 500, 500, 7000]));
    }
  }

  dropGuest() {
    const guest = this.random.pick(this.run.guests.filter(({ host }) => host));
    if (this.random.chance(0.5)) guest?.[this.random.pick(['leave', 'crash'])]();
    else if (guest) this.#keepAway(guest.host, this.random.pick([0, 0, 500]));
  }

  /** A guest's link delivers slowly for a while, so that the guest skips. */
  slowGuest() {
    for (const wire of this.random.pick(this.run.guests)?.host?.wires ?? [])
      wire.down.slow(this.random.between(20, 80), 600);
  }

  /** The seats change, and a guest's link breaks at about that time. */
  cutInHandover() {
    const { random, run } = this;
    const seat = random.pick([...run.members, ...run.keepers]).host;
    const guest = random.pick([run.lastHolder, random.pick(run.guests)?.host]);
    for (const host of [seat, guest]) run.later(random.between(0, 60), () => host && this.cut(host));
  }

  leave() {
    this.#anyActor()?.leave();
  }

  crash() {
    this.#anyActor()?.crash();
  }

  usurp() {
    this.#anyActor()?.usurp();
  }

  crashKeeper() {
    this.#anyKeeper()?.crash();
  }

  freezeKeeper() {
    this.#anyKeeper()?.host.freeze(this.random.pick([300, 1500, 3000, 7000]));
  }

  moveKeeper() {
    this.#anyKeeper()?.move();
  }

  /**
   * The relay dies, and all or most members lose their replicas. Some keepers hear nothing just before, and are
   * the first to be back. It strikes only a room whose keepers count, which must then reopen by itself.
   */
  desert() {
    const { run, world, random } = this;
    const lagging = run.keepers.filter(() => random.chance(0.3));
    for (const { host } of lagging) for (const wire of host.wires) wire.down.stall(5000);
    run.later(random.between(0, 200), () => {
      const counts = (record) => record?.replicas.some(({ counted }) => counted);
      if (!counts(world.record) || !counts(run.lastRecord) || world.build) return;
      run.count('desertions');
      this.crashRelay();
      const awayMs = random.pick([0, 0, 1500]);
      const share = random.pick([0.7, 1]);
      for (const actor of run.actors)
        if (actor.host && random.chance(share)) actor.desert(awayMs + run.downtimeMs());
      for (const keeper of run.keepers) {
        if (random.chance(0.3)) keeper.crash();
        else if (!lagging.includes(keeper)) this.#keepAway(keeper.host, 800);
      }
    });
  }

  crashRelay() {
    if (!this.world.relay.alive) return;
    this.world.relay.kill();
    this.world.scheduler.after(this.run.downtimeMs() / 4, () => this.world.startRelay());
  }

  /** Another relay takes the room. The old one runs on for a while, with some of the peers, and cannot save. */
  replaceRelay() {
    const { world, random } = this;
    if (!world.relay.alive || world.replaced?.alive) return;
    const old = world.replaceRelay();
    for (const wire of [...old.wires]) {
      if (random.chance(0.6)) world.scheduler.after(random.between(0, 200), () => wire.cut());
    }
    world.scheduler.after(random.between(200, 2500), () => old.kill());
  }

  cutWatcher() {
    const { host } = this.random.pick(this.run.watchers);
    if (host) this.cut(host);
  }

  /** The relay and most peers die at one instant. */
  blackout() {
    this.crashRelay();
    for (const keeper of this.run.keepers) if (this.random.chance(0.8)) keeper.crash();
    for (const actor of this.run.actors)
      if (actor.host && actor.disk && this.random.chance(0.7)) actor.crash();
  }

  recover() {
    this.run.mayRecover = true;
    this.#anyMember()
      ?.host.room.recover({ timeoutMs: 1500 })
      .catch(() => {});
  }

  #keepAway(host, upToMs) {
    if (!host) return;
    host.offlineUntil = Math.max(host.offlineUntil, this.world.now + upToMs * this.random.between(0.3, 1));
    for (const wire of [...host.wires]) wire.cut();
  }

  #hosts() {
    return [...this.run.keepers, ...this.run.actors].map(({ host }) => host).filter(Boolean);
  }

  #anyActor() {
    return this.random.pick(this.run.actors.filter((actor) => actor.host));
  }

  #anyMember() {
    return this.random.pick(this.run.members.filter((actor) => actor.host));
  }

  #anyKeeper() {
    return this.random.pick(this.run.keepers);
  }

  #anyHost() {
    return ((this.random.chance(0.2) && this.#anyKeeper()) || this.#anyActor())?.host;
  }
}
