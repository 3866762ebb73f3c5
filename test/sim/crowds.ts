// Strains in which the room is never at rest.

/** A call in a crowd may take this many round trips of the farthest member, and this many near ones for each turn. */
const CROWD_TRIPS = 10;
const TURN_TRIPS = 4;
const CROWD_HOP_MS = 10;
/** One that reads nothing may take this many while nobody joins. */
const STEADY_TRIPS = 8;

/** Makes all links alike and all disks quick. Gives the time of one hop. */
function evenDelays(run) {
  const hop = () => CROWD_HOP_MS * run.random.between(0.8, 1);
  run.world.delays = () => ({ up: hop, down: hop });
  run.diskDelay = () => () => run.random.next();
  return hop;
}

/** Every member writes one key and never pauses. In some runs they read it first, and one of them is far away. */
export class Crowd {
  busy = 0;

  constructor(run) {
    const { random } = (this.run = run);
    const hop = evenDelays(run);
    const distance = random.pick([1, 1, 1, 4]);
    const farHop = () => distance * hop();
    this.firstActorsDelays = () => ({ up: farHop, down: farHop });
    this.blindShare = random.pick([0, 0.5, 1]);
    this.tripMs = 2 * distance * CROWD_HOP_MS;
    this.spellMs = 1.5 * this.#limitMs(6);
    this.thinkMs = 2 * this.tripMs;
  }

  start(calm) {
    const { world, random, progress, actors } = this.run;
    if (calm) progress.limitMs = this.#limitMs(actors.length);
    const endMs = world.now + this.spellMs;
    const blind = actors.map(
      (_, index) => random.chance(this.blindShare) && (index > 0 || this.blindShare === 1),
    );
    const writing = new Set();
    for (let ms = 0; ms < this.spellMs; ms += this.tripMs) {
      world.scheduler.after(ms, () => {
        for (const [index, { host }] of actors.entries()) {
          if (host?.room.status !== 'live' || writing.has(host)) continue;
          writing.add(host);
          this.#write(host, blind[index], endMs).catch((error) => this.run.callFailed(error));
        }
      });
    }
  }

  #limitMs(members) {
    const turns = this.blindShare === 1 ? 0 : members;
    return CROWD_TRIPS * this.tripMs + turns * TURN_TRIPS * 2 * CROWD_HOP_MS;
  }

  async #write(host, blind, endMs) {
    const { world, progress } = this.run;
    const map = host.room.map('crowded');
    while (world.now < endMs) {
      let runs = 0;
      const update = () => map.update('key', () => ++runs);
      await progress.time(host, blind ? map.set('key', 0) : update());
      if (runs > 2) this.run.count('turns');
    }
  }
}

/** Many members write in turn, so that each proposal arrives before the seats have heard each other on the last. */
export class SteadyCrowd {
  busy = 0;
  members = 12;
  startsTogether = true;
  thinkMs = 0;
  spellMs = 60 * CROWD_HOP_MS;

  constructor(run) {
    this.run = run;
    evenDelays(run);
  }

  start(calm) {
    const { run } = this;
    const { world, progress, actors } = run;
    const limitMs = STEADY_TRIPS * 2 * CROWD_HOP_MS;
    // A slot's value would raise the tag, which is the sequencer's work here.
    run.updateShare = 0;
    for (let turn = 0, ms = 0; ms < this.spellMs; turn++, ms += 1.4 * CROWD_HOP_MS) {
      world.scheduler.after(ms, () => {
        if (!actors.every(({ host }) => host?.room.status === 'live')) return;
        const { host } = actors[turn % actors.length];
        const call = host.room.counter('crowded').add(1);
        (calm ? progress.within(host, limitMs, 'a call', call) : call).catch((error) =>
          run.callFailed(error),
        );
      });
    }
  }
}
