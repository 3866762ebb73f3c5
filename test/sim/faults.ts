// What can go wrong in a simulated run. A profile names the methods that its runs pick from.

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
      for (const host of [this.run.keeper, ...this.run.actors.map((actor) => actor.host)]) {
        if (!host) continue;
        if (host !== laggard) host.offlineUntil = world.now + this.run.downtimeMs();
        for (const wire of [...host.wires]) wire.cut();
      }
    });
  }

  stall() {
    for (const wire of this.#anyHost()?.wires ?? []) {
      wire[this.random.pick(['up', 'down'])].stall(this.random.pick([100, 500, 500, 7000]));
    }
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
    if (!this.run.keeper?.alive) return;
    this.run.keeper.kill();
    this.world.scheduler.after(
      this.run.downtimeMs(),
      () => (this.run.keeper = this.world.startKeeper(this.run.keeperDisk)),
    );
  }

  crashRelay() {
    if (!this.world.relay.alive) return;
    this.world.relay.kill();
    this.world.scheduler.after(this.run.downtimeMs() / 4, () => this.world.startRelay());
  }

  /** Another relay takes the room. The old one runs on for a while, with some of the peers, and cannot save. */
  deposeRelay() {
    const { world, random } = this;
    if (!world.relay.alive || world.deposed?.alive) return;
    const old = world.deposeRelay();
    for (const wire of [...old.wires]) {
      if (random.chance(0.6)) world.scheduler.after(random.between(0, 200), () => wire.cut());
    }
    world.scheduler.after(random.between(200, 2500), () => old.kill());
  }

  cutWatcher() {
    const { host } = this.random.pick(this.run.onlookers);
    if (host) this.cut(host);
  }

  /** The relay and most peers die at one instant. */
  blackout() {
    this.crashRelay();
    this.crashKeeper();
    for (const actor of this.run.actors)
      if (actor.host && actor.disk && this.random.chance(0.7)) actor.crash();
  }

  recover() {
    this.run.mayRecover = true;
    this.#anyActor()
      ?.host.room.recover({ timeoutMs: 1500 })
      .catch(() => {});
  }

  #anyActor() {
    return this.random.pick(this.run.actors.filter((actor) => actor.host));
  }

  #anyHost() {
    return this.run.keeper && this.random.chance(0.2) ? this.run.keeper : this.#anyActor()?.host;
  }
}
