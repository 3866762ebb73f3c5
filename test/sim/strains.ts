// What goes on for the whole of a run's spell. A profile's `strains` names those to pick from. Each is made before the actors.
import { Crowd, SteadyCrowd } from './crowds.js';
import { narrow } from './network.js';

/** A call may take this many round trips under churn, and a newcomer this many to get in. */
const CALL_TRIPS = 20;
const JOIN_TRIPS = 24;

/** Has a peer with no disk join at this time, stay for up to `stayMs`, and leave or, unless `calm`, perhaps die. */
function passThrough(strain, atMs, { calm, stayMs, joinMs }) {
  const { run } = strain;
  const { world, random, progress } = run;
  const visit = async () => {
    const host = run.join(`passing ${atMs}`);
    const ready = host.room.ready();
    await (calm ? progress.within(host, joinMs, 'a join', ready) : ready);
    await new Promise((resolve) => host.clock.after(stayMs * random.next(), resolve));
    if (calm || random.chance(0.8)) await host.room.leave();
    run.bury(host);
  };
  strain.busy++;
  world.scheduler.after(atMs, () => void visit().finally(() => strain.busy--));
}

/** Peers join and leave faster than a handover can follow. */
class Churn {
  /** Those who have yet to leave. */
  busy = 0;

  constructor(run) {
    const { world, random } = (this.run = run);
    const hopMs = random.pick([10, 50, 100]);
    const hop = () => hopMs * random.between(0.8, 1);
    world.delays = () => ({ up: hop, down: hop });
    run.diskDelay = () => () => (hopMs / 10) * random.next();
    this.tripMs = 2 * hopMs;
    this.spellMs = 26 * this.tripMs;
    this.thinkMs = 2 * this.tripMs;
  }

  start(calm) {
    const { random, progress } = this.run;
    if (calm) progress.limitMs = CALL_TRIPS * this.tripMs;
    for (let ms = 0; ms < this.spellMs; ms += this.tripMs * random.between(0.5, 1.8)) {
      passThrough(this, ms, { calm, stayMs: this.tripMs, joinMs: JOIN_TRIPS * this.tripMs });
    }
  }
}

/** One member writes four times as much as another's link carries. In a few long runs, peers join and leave too. */
class SlowLink {
  busy = 0;
  thinkMs = 1000;

  constructor(run) {
    this.run = run;
    this.churns = run.random.chance(run.profile.churnShare ?? 0.1);
    this.spellMs = this.churns ? 20_000 : 8000;
    const hop = () => 20 * run.random.next();
    run.world.delays = () => ({ up: hop, down: hop });
    this.firstActorsDelays = () => ({ up: hop, down: narrow(run.world, 50) });
  }

  start(calm) {
    const { world, progress, actors } = this.run;
    if (calm) progress.limitMs = 15_000;
    for (let ms = 0; this.churns && ms < this.spellMs; ms += 600)
      passThrough(this, ms, { calm, stayMs: 600, joinMs: 15_000 });
    const value = new Uint8Array(20_000);
    for (let ms = 1000; ms < this.spellMs; ms += 100) {
      world.scheduler.after(ms, () => {
        const { room } = actors[1].host ?? {};
        if (room?.status !== 'live') return;
        room
          .slots('large')
          .update(value)
          .catch(() => {});
      });
    }
  }
}

export const strains = { churn: Churn, slowLink: SlowLink, crowd: Crowd, steadyCrowd: SteadyCrowd };
