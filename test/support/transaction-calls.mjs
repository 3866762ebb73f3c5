// Transactions, and plain calls on the same objects, described for transaction-checks.ts.

import {
  ACCOUNTS,
  describeReads,
  objectsOf,
  pickPlan,
  readPeriods,
  runPlan,
  split,
} from './transaction-plans.mjs';

const SLOTS = 'turns';

class Thrown extends Error {}

export class TransactionCalls {
  #room;
  #driver;
  #label;
  #ordered;

  /** `label()` names a write and gives its place among the peer's. `ordered` is the peer's `OrderedCalls`, if any. */
  constructor(room, driver, label, ordered) {
    this.#room = room;
    this.#driver = driver;
    this.#label = label;
    this.#ordered = ordered;
  }

  async any(options) {
    const { random } = this.#driver;
    const results = [];
    if (random.chance(0.25)) {
      // One read straight after another can find a write that overtook an earlier one.
      for (let left = random.pick([1, 2]); left > 0; left--) results.push(await this.#read(options));
    } else {
      const writes = Array.from({ length: random.pick([1, 1, 1, 2, 4]) }, () => this.#write(options));
      results.push(...(await Promise.all(writes)));
    }
    return !results.includes(false);
  }

  /** Reads everything, with no transaction, since one would wait for a released peer to leave. */
  last(options) {
    return Promise.all([
      this.#list('accounts', options),
      this.#scan(options),
      readPeriods(this.#driver.period(), (period) => {
        const { seating, counter } = objectsOf(period);
        return [this.#list(seating, options), this.#count(counter, options)];
      }),
    ]);
  }

  #read(options) {
    const { random, period } = this.#driver;
    const { seating, seats, counter } = objectsOf(period());
    return random.pick([
      () => this.#get(random.pick([...ACCOUNTS, ...seats]), options),
      () => this.#list('accounts', options),
      () => this.#list(seating, options),
      () => this.#count(counter, options),
      () => this.#scan(options),
    ])();
  }

  #write(options) {
    const room = this.#room;
    const { random, period, uses, name = room.id } = this.#driver;
    if (room.transact && random.chance(0.6)) return this.#transact(pickPlan(random, period()), options);
    const { seating, seats, counter } = objectsOf(period());
    const seat = random.pick(seats);
    const [, item] = split(seat);
    const set = () =>
      this.#blind('set', { sets: [seat] }, (value) => room.map(seating).set(item, value, options));
    const writes = [
      set,
      set,
      () => this.#blind('delete', { deletes: [seat] }, () => room.map(seating).delete(item, options)),
      () => this.#blind('add', { counter, adds: true }, () => room.counter(counter).add(1, options)),
    ];
    // A slot has one writer, so a second process with the same id leaves it alone.
    if (name === room.id) {
      const slot = { sets: [`${SLOTS}/${name}`] };
      writes.push(() => this.#blind('set', slot, (value) => room.slots(SLOTS).update(value, options)));
    }
    if (room.transact) writes.push(() => this.#update(random.pick([...ACCOUNTS, seat]), options));
    if (this.#ordered && uses?.('ordered')) writes.push(() => this.#ordered.command(options));
    return random.pick(writes)();
  }

  #transact(plan, options) {
    const { sets, deletes, counter, adds, throws } = plan;
    const label = this.#label();
    return this.#record({ kind: 'transact', ...label, sets, deletes, counter, adds }, async () => {
      let runs = 0;
      const fn = (tx) => {
        const run = ++runs;
        const seen = { ...runPlan(tx, plan, `${label.id}#${run}`), run };
        if (throws) throw Object.assign(new Thrown(), { seen });
        return seen;
      };
      const seen = await this.#room.transact(fn, options).catch((error) => {
        if (error instanceof Thrown) return { ...error.seen, withheld: true };
        throw error;
      });
      return seen?.run === runs ? seen : { flaw: 'did not give the result of its last run' };
    });
  }

  #update(key, options) {
    const [name, item] = split(key);
    const label = this.#label();
    return this.#record({ kind: 'transact', ...label, sets: [key] }, async () => {
      let last = { run: 0 };
      const fn = (old) => {
        last = { ...describeReads({ [key]: old }), run: last.run + 1 };
        return { version: `${label.id}#${last.run}`, amount: old?.amount ?? 0 };
      };
      const value = await this.#room.map(name).update(item, fn, options);
      return value?.version === `${label.id}#${last.run}` ? last : { flaw: 'did not give its new value' };
    });
  }

  #blind(kind, fields, write) {
    const label = this.#label();
    return this.#record({ kind, ...label, ...fields }, () => write({ version: `${label.id}#1` }));
  }

  #get(key, options) {
    const [name, item] = split(key);
    return this.#record({ kind: 'get' }, async () =>
      describeReads({ [key]: await this.#room.map(name).get(item, options) }),
    );
  }

  #list(name, options) {
    return this.#record({ kind: 'entries' }, async () =>
      describeReads({}, { [name]: await this.#room.map(name).entries(options) }),
    );
  }

  #scan(options) {
    return this.#record({ kind: 'entries' }, async () =>
      describeReads({}, { [SLOTS]: await this.#room.slots(SLOTS).scan(options) }),
    );
  }

  #count(counter, options) {
    return this.#record({ kind: 'get', counter }, async () => ({
      count: await this.#room.counter(counter).get(options),
    }));
  }

  #record(fields, perform) {
    return this.#driver.record({ object: 'transaction', ...fields }, perform);
  }
}
