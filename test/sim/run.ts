// One seeded run: a spell of faults under load, then a healed spell in which everything must finish.
import { checkChain, checkHistory } from '../../lib/sim/checker.js';
import { limits } from '../../lib/wire/limits.js';
import { checkMergedObjects, checkObjects } from '../support/object-checks.js';
import { Actor } from './actor.js';
import { Faults } from './faults.js';
import { countGuestPaths } from './guest-paths.js';
import { Keeper } from './keeper.js';
import { Pairs } from './pairs.js';
import { Presence } from './presence.js';
import { Progress } from './progress.js';
import { Rollout } from './rollout.js';
import { strains } from './strains.js';
import { Sums } from './sums.js';
import { Outcomes } from './outcomes.js';
import { Watcher } from './watcher.js';
import { World } from './world.js';

/** The codes with which a call may fail under faults. */
const EXPECTED = ['ABORTED', 'CLOSED', 'ID_TAKEN', 'LOCK_LOST', 'CONNECTION_LOST'];

/** The objects with calls that wait for as long as a released peer has a seat. */
const SEQUENCED_ONLY = ['transaction', 'ordered', 'lock', 'pair'];

const PAGE_BYTES = limits.pageBytes;

const isLoneKeeper = (record) => record?.replicas.length === 1 && record.replicas[0].id.startsWith('keeper');
const isMajority = (replicas, test) => 2 * replicas.filter(test).length > replicas.length;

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
  /** Faults that have begun and have more to do. */
  pendingFaults = 0;
  /** How often the run took each of some rare paths. */
  paths = {};
  progress = new Progress(this);
  #stamps = 0;
  #keeperAloneUntil = 0;
  #erased = false;

  constructor(seed, profile, release) {
    const world = (this.world = new World(seed, skewedDelays));
    const random = (this.random = world.random);
    this.profile = profile;
    const strain = (this.strain = profile.strains && new strains[random.pick(profile.strains)](this));
    this.sums = new Sums(profile.objects && random.pick([1, 24]));
    this.updateShare = random.pick([0.3, 0.5, 0.8]);
    this.abortShare = random.pick([0, 0, 0.1]);
    world.silentCuts = random.pick([0, 0, 0.15]);
    world.records.delayMs = this.diskDelay();
    world.onRecord = (record) => this.#recording(record);
    this.faults = new Faults(this);
    this.outcomes = new Outcomes(this);
    if (random.chance(profile.secrets ?? 0)) this.secret = 'secret';
    if (profile.objects)
      this.objectsInUse = random.chance(0.3) ? profile.objects : [random.pick(profile.objects)];
    if (this.uses('ephemeral')) this.presence = new Presence(this);
    if (this.uses('pair')) this.pairs = new Pairs(this);
    limits.pageBytes = profile.pageBytes ? random.pick(profile.pageBytes) : PAGE_BYTES;
    const stores = random.pick(profile.stores);
    const thinkMs = strain?.thinkMs ?? random.pick(profile.thinkMs ?? [0, 20, 100]);
    const members = strain?.members ?? random.pick(profile.members ?? [2, 3, 4, 5, 6]);
    const pickHabits = () => ({
      calls: random.integer(2, profile.mostCalls ?? 12),
      overlap: random.pick([1, 1, 3]),
      thinkMs,
    });
    this.members = Array.from({ length: members }, (_, index) => {
      const habits = pickHabits();
      const delays = index === 0 ? strain?.firstActorsDelays : undefined;
      return new Actor(this, `p${index}`, { durable: random.chance(stores), delays, ...habits });
    });
    const keepers = random.pick(profile.keepers ?? [0, 0, 0, 1, 1, 1, 2, 3]);
    // Guests need somebody with a seat.
    this.keepers = Array.from({ length: members > 0 ? keepers : keepers || 1 }, () => new Keeper(this));
    this.guests = Array.from(
      { length: profile.guests ? random.pick(profile.guests) : 0 },
      (_, index) => new Actor(this, `g${index}`, { role: 'guest', ...pickHabits() }),
    );
    this.actors = [...this.members, ...this.guests];
    countGuestPaths(this);
    this.watchers = Array.from(
      { length: profile.watchers ?? 0 },
      (_, index) => new Watcher(this, `w${index}`),
    );
    if (release) this.rollout = new Rollout(this, release);
  }

  get unbroken() {
    return this.brokenAt === Infinity;
  }

  stamp() {
    return ++this.#stamps;
  }

  uses(object) {
    return this.objectsInUse?.includes(object) ?? false;
  }

  count(path) {
    this.paths[path] = (this.paths[path] ?? 0) + 1;
  }

  join(id, options) {
    const host = this.world.join(id, { ...options, secret: this.secret });
    // The calls on objects then leave out those that would wait for a sequencer.
    if (this.profile.unsequenced) host.room.transact = undefined;
    return host;
  }

  /** For the second part of a fault, which may come after the spell. */
  later(delayMs, then) {
    this.pendingFaults++;
    this.world.scheduler.after(delayMs, () => {
      this.pendingFaults--;
      then();
    });
  }

  fail(reason) {
    this.failure ??= reason;
  }

  callFailed(error) {
    if (!EXPECTED.includes(error.code)) this.fail(`a call failed with ${error.code ?? error.stack}`);
    if (error.code === 'CONNECTION_LOST') this.outcomes.unknown(error);
  }

  /** Ends a peer that has no disk and never comes back. */
  bury(host) {
    host.kill();
    if (!host.isGuest) for (const id of host.ids) this.destroyed.add(id);
  }

  callObject(host, object, options) {
    // A lock is not timed, since it waits for its holders too.
    if (object === 'lock') return host.releasedLock?.(options) ?? host.objects.any(object, options);
    const own =
      object === 'sum'
        ? this.sums.add(host, options)
        : { ephemeral: this.presence, pair: this.pairs }[object]?.any(host, options);
    const call = own ? own.catch((error) => this.callFailed(error)) : host.objects.any(object, options);
    return this.progress.time(host, call);
  }

  /** A backup of the records and of this disk is being put back. */
  restoring(disk, backedUpAt) {
    this.#break();
    // A guest has no replica, so what it wrote while that keeper was alone is nowhere else.
    const wasAlone = isLoneKeeper(this.world.record) || this.#keeperAloneUntil > backedUpAt;
    this.#erased ||= wasAlone && this.guests.length > 0;
    this.restoredDisk = disk;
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
    for (const keeper of this.keepers) keeper.start();
    await world.runUntil(() => this.keepers.every(({ host }) => host.enlisted));
    const spellMs = this.strain?.spellMs ?? random.pick(this.profile.spellMs ?? [400, 1000, 2500]);
    this.rollout?.start(spellMs);
    // Progress is checked in the runs that have a strain and no other fault.
    const calm = this.strain !== undefined && random.chance(0.5);
    this.strain?.start(calm);
    for (const actor of [...actors, ...this.watchers]) {
      const atOnce = this.strain?.startsTogether || random.chance(0.7);
      world.scheduler.after(atOnce ? 0 : random.between(0, spellMs), () => actor.start());
    }
    const endMs = world.now + spellMs;
    const inject = () => !calm && world.now < endMs && this.faults[random.pick(this.profile.faults)]();
    for (let left = random.integer(0, 4); left > 0; left--) {
      world.scheduler.after(random.between(0, spellMs), inject);
    }
    // Faults do most harm while a call or a handover is under way, so those set most of them off.
    const share = random.pick([0, 0.05, 0.2]);
    this.tempt = (odds = 1) =>
      random.chance(share * odds) && world.scheduler.after(random.between(0, 40), inject);
    await world.runFor(spellMs);
    if (this.guests.length > 0 || SEQUENCED_ONLY.some((object) => this.uses(object))) this.rollout?.upgrade();
    await this.#heal();
    this.#check();
  }

  #recording(record) {
    const before = this.world.record;
    this.lastRecord = record;
    this.tempt(2);
    if (isLoneKeeper(before)) this.#keeperAloneUntil = this.stamp();
    if (before && record.lineage !== before.lineage) this.#break();
    if (record.epoch === before?.epoch || record.replicas.length === 0) return;
    this.epochs++;
    this.presence?.recorded(record);
    if (record.sequencedSince === null) this.outcomes.excuse();
    const uncounted = ({ id, counted }) => id.startsWith('keeper') && !counted;
    if (record.sequencedSince && record.replicas.some(uncounted)) this.count('epochs with a slow keeper');
    if (!before?.replicas.length) return;
    if (record.lineage === before.lineage && record.mergedAfter !== before.mergedAfter) {
      const ids = ({ replicas }) => replicas.map(({ id }) => id);
      this.atNextMerge?.(ids(record).filter((id) => !ids(before).includes(id)));
      this.atNextMerge = undefined;
    }
    if (!record.sequencedSince !== !before.sequencedSince) this.count('changes of protocol');
    const members = before.replicas.filter(({ counted }) => !counted);
    if (this.unbroken && members.length > 0 && members.every(({ replica }) => this.destroyed.has(replica)))
      this.count('openings by keepers alone');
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
        const recovered = this.members
          .find((actor) => actor.host?.room.status === 'waiting')
          .host.room.recover({ timeoutMs: 2000 });
        void recovered.catch(() => {}).then(() => (this.recovering = false));
      }
      return this.failure || condition();
    };
    const peers = [...actors, ...this.watchers];
    const settled = () =>
      !this.pendingFaults &&
      this.sums.idle &&
      !this.strain?.busy &&
      peers.every((peer) => peer.idle && peer.host?.room.status === 'live');
    if (!(await world.runUntil(over(settled), 120_000))) return this.fail('it never finished');
    if (this.failure) return;
    // With everyone back, each peer must see every acknowledged write.
    const scanned = () => actors.every((actor) => this.#finalScan(actor));
    if (!(await world.runUntil(over(scanned), 120_000))) return this.fail('it never finished');
    if (!this.unbroken && (this.objectsInUse || this.destroyed.size === 0)) {
      // Each actor's replica has now been merged in. A keeper's has once it is seated.
      const kept = () => actors[0].host?.room.inspect().keepers.length >= this.keepers.length;
      if (!(await world.runUntil(over(kept), 120_000))) return this.fail('a keeper never came back');
      this.allBackAt = this.stamp();
      for (const actor of actors) actor.finalScan = undefined;
      if (!(await world.runUntil(over(scanned), 120_000))) return this.fail('it never finished');
    }
    const latest = (host) => JSON.stringify([...host.room.current].sort());
    const caughtUp = () =>
      this.watchers.every(({ host }) =>
        actors.some((actor) => actor.host && latest(actor.host) === latest(host)),
      );
    if (!(await world.runUntil(over(caughtUp), 120_000))) this.fail('a watcher never caught up');
    const told = () => !this.unbroken || (this.pairs?.caughtUp ?? true);
    if (!(await world.runUntil(over(told), 120_000))) this.fail('a subscriber never caught up');
  }

  /** Whether the actor's last scan is in. It starts one if need be. */
  #finalScan(actor) {
    const { host } = actor;
    if (host && actor.finalScan?.host !== host) {
      const operation = { peer: actor.id, kind: 'scan', start: this.stamp(), end: null };
      actor.finalScan = { host, operation };
      this.history.add(operation);
      // Reading every object is much of a short run's cost, so only one guest does, and perhaps nobody else.
      const reads = this.profile.oneLastReader ? actor === this.guests[0] : this.guests.indexOf(actor) < 1;
      const objects = this.objectsInUse && reads && host.objects.last();
      Promise.all([host.room.scan(), this.sums.read(host), objects, this.presence?.last(host)]).then(
        ([snapshot, counts]) =>
          Object.assign(operation, { snapshot: Object.fromEntries(snapshot), counts, end: this.stamp() }),
        () => {},
      );
    }
    return host && actor.finalScan.operation.end !== null;
  }

  /**
   * The room is right to wait for ever only if a quorum of its record no longer exists, or if that record was restored
   * and the keeper that was restored with it is not the only one that counts.
   */
  #lostForGood() {
    if (this.recovering || !this.members.some((actor) => actor.host?.room.status === 'waiting')) return false;
    const replicas = this.world.record?.replicas ?? [];
    const keepers = replicas.filter(({ counted }) => counted);
    // A backup from before the first epoch has no record of the room.
    if (this.restoredDisk && (replicas.length === 0 || this.world.record.restored)) {
      const restored = [...this.restoredDisk.users].flatMap(({ ids }) => ids);
      return !(keepers.length === 1 && restored.includes(keepers[0].replica));
    }
    const gone = ({ replica }) => this.destroyed.has(replica);
    return isMajority(replicas, gone) && (keepers.length === 0 || isMajority(keepers, gone));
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
    if (this.failure) return;
    const complete = this.unbroken || (this.destroyed.size === 0 && !this.#erased);
    for (const { finalScan } of this.actors)
      this.failure ??= this.sums.check(finalScan.operation.counts, complete);
    if (this.failure || !complete) return;
    if (this.allBackAt && this.objectsInUse)
      this.failure = checkMergedObjects([...this.objectHistory], this.allBackAt);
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
export async function simulate(seed, profile, release) {
  const run = new Run(seed, profile, release);
  await run.play();
  for (const { run: runs } of run.objectHistory) {
    if (runs > 1) run.count('conflicts');
    // A transaction that loses twice takes a turn.
    if (runs > 2) run.count('turns');
  }
  const operations = [...run.history, ...run.objectHistory].filter(({ end }) => end !== null).length;
  return {
    failure: run.failure,
    operations,
    epochs: run.epochs,
    broken: !run.unbroken,
    paths: run.paths,
    history: [...run.history],
  };
}
