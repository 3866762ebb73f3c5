// Transactions that raise one number in two maps, and the check that subscribers see both rise together.

const SIDES = ['left', 'right'];
const numberIn = (entries) => entries.get('number') ?? 0;

export class Pairs {
  /** The highest number that a transaction has resolved to. */
  #confirmed = 0;
  /** For each host, the last number that each of its subscribers was told. */
  #told = new Map();

  constructor(run) {
    this.run = run;
  }

  get caughtUp() {
    const present = this.run.actors.map(({ host }) => this.#told.get(host)).filter(Boolean);
    return present.every((told) => [...told.values()].every((number) => number >= this.#confirmed));
  }

  /** Subscribes to each side at a time of its own, or never, so that peers differ in what they hold. */
  follow(host) {
    const { random } = this.run;
    this.#told.set(host, new Map());
    for (const side of SIDES) {
      if (random.chance(0.8))
        host.clock.after(random.pick([0, 300]) * random.next(), () => this.#subscribe(host, side));
    }
  }

  async any(host, options) {
    if (!host.room.transact) return;
    const raise = (tx) => {
      const number = (tx.map(this.run.random.pick(SIDES)).get('number') ?? 0) + 1;
      for (const side of SIDES) tx.map(side).set('number', number);
      return number;
    };
    const number = await host.room.transact(raise, options);
    if (!host.alive) return;
    this.#confirmed = Math.max(this.#confirmed, number);
    // A call resolves only once its caller holds what it wrote.
    this.#check(host, (held) => held >= number, `its own ${number} resolved`);
  }

  #subscribe(host, side) {
    if (host.room.status === 'closed') return;
    const told = this.#told.get(host).set(side, -1);
    host.room.map(side).subscribe((entries) => {
      const number = numberIn(entries);
      if (number < told.get(side)) this.#fail(host, `a subscriber went back to ${number}`);
      told.set(side, number);
      this.#check(host, (held) => held === number, `a subscriber was told ${number}`);
    });
  }

  /** Tests the present number of each side that this peer has been told of. */
  #check(host, isRight, when) {
    for (const [side, told] of this.#told.get(host)) {
      const held = numberIn(host.room.map(side).current);
      if (told >= 0 && !isRight(held)) this.#fail(host, `the ${side} was ${held} when ${when}`);
    }
  }

  #fail(host, fault) {
    if (host.alive && this.run.unbroken) this.run.fail(`the pair is wrong: at ${host.room.id}, ${fault}`);
  }
}
