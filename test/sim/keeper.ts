// One keeper's life in a simulated run: it keeps its disk and its distance across restarts.
import { Disk } from './world.js';

export class Keeper {
  /** Added to each message's time on the way. */
  farMs = 0;

  constructor(run) {
    this.run = run;
    this.disk = new Disk(run.world, run.diskDelay());
    if (run.profile.faults.includes('moveKeeper') && run.random.chance(0.15)) this.move();
  }

  /** Its link becomes long, or short again. */
  move() {
    this.farMs = this.farMs ? 0 : this.run.random.between(40, 150);
  }

  start() {
    const { world } = this.run;
    const { up, down } = world.delays(world.random);
    const delays = { up: (bytes) => up(bytes) + this.farMs, down: (bytes) => down(bytes) + this.farMs };
    this.host = world.startKeeper(this.disk, [], { delays, build: this.build });
  }

  crash(awayMs = this.run.downtimeMs()) {
    if (!this.host.alive) return;
    this.host.kill();
    this.run.later(awayMs, () => this.start());
  }
}
