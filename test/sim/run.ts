// One seeded run: a spell of faults under load, then a healed spell in which everything must finish.
import { checkChain, checkHistory } from '../../lib/sim/checker.js';
import { majority } from '../../lib/protocol/quorum.js';
import { checkObjects } from '../support/object-checks.js';
import { Actor } from './actor.js';
import { Onlooker } from './onlooker.js';
import { Disk, World } from './world.js';

/** Each link has its own pace in each direction, and now and then a message takes much longer. */
function skewedDelays(random) {
  const direction = () => {
    const scaleMs = random.pick([1, 1, 4, 15, 60]);
    return () => scaleMs * random.next() * (random.chance(0.05) ? 8 : 1);
  };
  return { up: direction(), down: direction() };
}

class Run {
  history = new Set();
  objectHistory = new Set();
  pushed = [];
  /** The ids of replicas that died with their process. */
  destroyed = new Set();
  /** When a recovery, or the end of the room, released it from linearizability. */
  brokenAt = Infinity;
  epochs = 0;
  #stamps = 0;

  constructor(seed, profile) {
    const world = (this.world = new World(seed, skewedDelays));
    const random = (this.random = world.random);
    this.profile = profile;
    this.updateShare = random.pick([0.3, 0.5, 0.8]);
    this.abortShare = random.pick([0, 0, 0.1]);
    world.silentCuts = random.pick([0, 0, 0.15]);
    world.records.delayMs = this.diskDelay();
    world.onRecord = (record) => {
      if (record.epoch !== world.record?.epoch) this.epochs++;
      this.tempt(2);
      if (world.record && record.lineage !== world.record.lineage) this.#break();
    };
    if (profile.objects)
      this.objectsInUse = random.chance(0.3) ? profile.objects : [random.pick(profile.objects)];
    const stores = random.pick(profile.stores);
    const thinkMs = random.pick([0, 20, 100]);
    this.actors = Array.from({ length: random.integer(2, 6) }, (_, index) => {
      const habits = { calls: random.integer(2, 12), overlap: random.pick([1, 1, 3]), thinkMs };
      return new Actor(this, `p${index}`, { durable: random.chance(stores), ...habits });
    });
    if (random.chance(0.6)) this.keeperDisk = new Disk(world, this.diskDelay());
    this.onlookers = Array.from(
      { length: profile.watchers ?? 0 },
      (_, index) => new Onlooker(this, `w${index}`),
    );
  }

  get unbroken() {
    return this.brokenAt === Infinity;
  }

  stamp() {
    return ++this.#stamps;
  }

  fail(reason) {
    this.failure ??= reason;
  }

  /** Records what a peer's subscriber is told. */
  follow(peer, host) {
    let last = {};
    host.room.subscribe((pushed) => {
      if (!host.alive) return;
      const snapshot = Object.fromEntries(pushed);
      if (this.unbroken && Object.keys(last).some((id) => !(snapshot[id] >= last[id]))) {
        this.fail('a subscriber went back');
      }
      last = snapshot;
      // A pushed snapshot is a scan that may have started at any time.
      this.pushed.push({ peer, kind: 'scan', snapshot, start: 0, end: this.stamp() });
    });
  }

  diskDelay() {
    const scaleMs = this.random.pick([0.5, 5, 60]);
    return () => scaleMs * this.random.next();
  }

  downtimeMs() {
    return this.random.next() * this.random.pick([20, 200, 1500]);
  }

  async play() {
    const { world, random, actors } = this;
    if (this.keeperDisk) {
      this.keeper = world.startKeeper(this.keeperDisk);
      await world.runUntil(() => this.keeper.enlisted);
    }
    const spellMs = random.pick([400, 1000, 2500]);
    for (const actor of [...actors, ...this.onlookers]) {
      world.scheduler.after(random.chance(0.7) ? 0 : random.between(0, spellMs), () => actor.start());
    }
    const inject = () => world.now < endMs && this[random.pick(this.profile.faults)]();
    const endMs = world.now + spellMs;
    for (let faults = random.integer(0, 4); faults > 0; faults--) {
      world.scheduler.after(random.between(0, spellMs), inject);
    }
    // Faults do most harm while a call or a handover is under way, so those set most of them off.
    const share = random.pick([0, 0.05, 0.2]);
    this.tempt = (odds = 1) =>
      random.chance(share * odds) && world.scheduler.after(random.between(0, 40), inject);
    await world.runFor(spellMs);
    await this.#heal();
    this.#check();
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
      for (const host of [this.keeper, ...this.actors.map((actor) => actor.host)]) {
        if (!host) continue;
        if (host !== laggard) host.offlineUntil = world.now + this.downtimeMs();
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
    if (!this.keeper?.alive) return;
    this.keeper.kill();
    this.world.scheduler.after(
      this.downtimeMs(),
      () => (this.keeper = this.world.startKeeper(this.keeperDisk)),
    );
  }

  crashRelay() {
    if (!this.world.relay.alive) return;
    this.world.relay.kill();
    this.world.scheduler.after(this.downtimeMs() / 4, () => this.world.startRelay());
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
    const { host } = this.random.pick(this.onlookers);
    if (host) this.cut(host);
  }

  /** The relay and most peers die at one instant. */
  blackout() {
    this.crashRelay();
    this.crashKeeper();
    for (const actor of this.actors) if (actor.host && actor.disk && this.random.chance(0.7)) actor.crash();
  }

  recover() {
    this.mayRecover = true;
    this.#anyActor()
      ?.host.room.recover({ timeoutMs: 1500 })
      .catch(() => {});
  }

  #anyActor() {
    return this.random.pick(this.actors.filter((actor) => actor.host));
  }

  #anyHost() {
    return this.keeper && this.random.chance(0.2) ? this.keeper : this.#anyActor()?.host;
  }

  #break() {
    this.mayRecover = true;
    this.brokenAt = Math.min(this.brokenAt, this.stamp());
  }

  async #heal() {
    const { world, actors } = this;
    const over = (condition) => () => {
      if (this.#lostForGood()) {
        this.recovering = this.mayRecover = true;
        const recovered = actors
          .find((actor) => actor.host?.room.status === 'waiting')
          .host.room.recover({ timeoutMs: 2000 });
        void recovered.catch(() => {}).then(() => (this.recovering = false));
      }
      return this.failure || condition();
    };
    const peers = [...actors, ...this.onlookers];
    const settled = () => peers.every((peer) => peer.idle && peer.host?.room.status === 'live');
    if (!(await world.runUntil(over(settled), 120_000))) return this.fail('it never finished');
    if (this.failure) return;
    // With everyone back, each peer must see every acknowledged write.
    for (const actor of actors) Object.assign(actor, { finalScan: undefined });
    const scanned = () => actors.every((actor) => this.#finalScan(actor));
    if (!(await world.runUntil(over(scanned), 120_000))) return this.fail('it never finished');
    const latest = (host) => JSON.stringify([...host.room.current].sort());
    const caughtUp = () =>
      this.onlookers.every(({ host }) =>
        actors.some((actor) => actor.host && latest(actor.host) === latest(host)),
      );
    if (!(await world.runUntil(over(caughtUp), 120_000))) this.fail('a watcher never caught up');
  }

  /** Whether the actor's last scan is in. It starts one if need be. */
  #finalScan(actor) {
    const { host } = actor;
    if (host && actor.finalScan?.host !== host) {
      const operation = { peer: actor.id, kind: 'scan', start: this.stamp(), end: null };
      actor.finalScan = { host, operation };
      this.history.add(operation);
      const objects = this.objectsInUse ? host.objects.last() : true;
      Promise.all([host.room.scan(), objects]).then(
        ([snapshot]) =>
          Object.assign(operation, { snapshot: Object.fromEntries(snapshot), end: this.stamp() }),
        () => {},
      );
    }
    return host && actor.finalScan.operation.end !== null;
  }

  /** The room is right to wait for ever only if a majority of its recorded replicas no longer exists. */
  #lostForGood() {
    if (this.recovering || !this.actors.some((actor) => actor.host?.room.status === 'waiting')) return false;
    const replicas = this.world.record?.replicas ?? [];
    return replicas.filter(({ replica }) => this.destroyed.has(replica)).length >= majority(replicas.length);
  }

  #check() {
    if (this.world.faults.length > 0) this.fail(`an internal error: ${this.world.faults[0].stack}`);
    const { brokenAt } = this;
    const history = [...this.history, ...this.pushed]
      .filter(({ start }) => start < brokenAt)
      .map((operation) => (operation.end > brokenAt ? { ...operation, end: null } : operation));
    const snapshots = this.pushed.filter(({ end }) => end < brokenAt).map(({ snapshot }) => snapshot);
    for (const verdict of [checkHistory(history), checkChain(snapshots)]) {
      if (!verdict.ok) this.failure = `not linearizable: ${verdict.reason}`;
    }
    if (this.objectsInUse && this.unbroken) this.failure ??= checkObjects([...this.objectHistory]);
    if (this.failure || this.destroyed.size > 0) return;
    for (const { finalScan } of this.actors) {
      if (
        this.actors.some(({ id, acknowledged }) => (finalScan.operation.snapshot[id] ?? 0) < acknowledged)
      ) {
        this.fail('an acknowledged write was lost');
      }
    }
  }
}

/** Plays one seed. `failure` says what went wrong, if anything did. */
export async function simulate(seed, profile) {
  const run = new Run(seed, profile);
  await run.play();
  const operations = [...run.history, ...run.objectHistory].filter(({ end }) => end !== null).length;
  return {
    failure: run.failure,
    operations,
    epochs: run.epochs,
    broken: !run.unbroken,
    history: [...run.history],
  };
}
