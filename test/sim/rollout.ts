// Moves members, keepers and the relay between a release and today's build, so that a room often changes protocol.

export class Rollout {
  /** Those that run the release, or will at their next start. */
  #released = [];

  constructor(run, release) {
    Object.assign(this, { run, release, world: run.world, random: run.random });
    for (const watcher of run.watchers) if (this.random.chance(0.5)) watcher.build = release;
  }

  start(spellMs) {
    const { world, random } = this;
    for (let ms = Math.max(0, random.between(-100, 400)); ms < spellMs; ms += random.between(100, 400)) {
      world.scheduler.after(ms, () => this.#downgrade());
      ms += random.between(250, 800);
      if (ms < spellMs) world.scheduler.after(ms, () => this.upgrade());
    }
  }

  upgrade() {
    for (const each of this.#released.splice(0)) this.#restart(each, undefined);
  }

  #downgrade() {
    const { run, random, world } = this;
    const present = run.members.filter(({ host }) => host);
    const member = () => random.pick(present.length > 0 ? present : run.members);
    const chosen = [
      random.chance(0.85) && member(),
      random.chance(0.3) && member(),
      random.chance(0.2) && random.pick(run.keepers),
      // A released relay would wait for members whose replicas are gone.
      random.chance(0.12) && run.destroyed.size === 0 && world,
    ];
    this.#released = [...new Set(chosen.filter(Boolean))];
    for (const each of this.#released) this.#restart(each, this.release);
  }

  /** It keeps its disk, so each build also opens what the other stored. */
  #restart(each, build) {
    const { run, random, world } = this;
    const awayMs = random.between(0, 40);
    each.build = build;
    if (each === world) run.faults.crashRelay();
    else if (each.leave && each.host && random.chance(0.6)) each.leave(awayMs);
    else if (each.host) each.crash(awayMs);
  }
}
