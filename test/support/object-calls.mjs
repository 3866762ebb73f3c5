// What a peer does with a room's objects, in the simulator and in the chaos run, described for object-checks.ts.

import { OrderedCalls } from './ordered-calls.mjs';
import { TransactionCalls } from './transaction-calls.mjs';
import { readPeriods } from './transaction-plans.mjs';

const MAP_KEYS = ['a', 'b'];

const log = {
  initial: { applied: [], tallies: {} },
  apply({ applied, tallies }, [peer, value]) {
    const { highest, count } = tallies[peer] ?? { highest: 0, count: 0 };
    tallies[peer] = { highest: Math.max(highest, value), count: count + 1 };
    applied.push([peer, value]);
  },
};

/**
 * The `driver` keeps the history and supplies chance and time:
 * - `record(operation, perform)` makes one call, and adds what it resolves to to the operation.
 * - `tolerate(perform)` makes a call that is not an operation.
 * - `hold(token)` records a holder of the lock, and returns a function that adds fields to it.
 * - `next()` counts up over all of the peer's lives, and `period()` says which counter and `once` are in use.
 * - `random`, `stamp()` and `pause(result)`, and a `name` if another peer has the same id.
 * - `uses(object)`, if 'transaction' or 'ordered' is in use.
 */
export class ObjectCalls {
  #room;
  #driver;
  #name;
  #ordered;
  #transactions;
  #series;

  constructor(room, driver) {
    this.#room = room;
    this.#driver = driver;
    this.#name = () => driver.name ?? room.id;
    const label = () => this.#label();
    if (room.transact) this.#ordered = new OrderedCalls(room, driver, label);
    this.#transactions = new TransactionCalls(room, driver, label, this.#ordered);
  }

  /**
   * Makes one call, or a few, on the `object`: 'counter', 'map', 'machine', 'lock', 'transaction' or 'ordered'. For the
   * last two, a released peer makes plain calls on what the transactions use.
   */
  any(object, options) {
    if (object === 'ordered' && this.#ordered) return this.#ordered.any(options);
    if (object === 'ordered' || object === 'transaction') return this.#transactions.any(options);
    const room = this.#room;
    const { random, record, tolerate, pause, next, period } = this.#driver;
    const count = next();
    const value = `${this.#name()}.${count}`;
    const key = random.pick(MAP_KEYS);
    const now = period();
    const lives = room.map('short lives');
    const lock = () => tolerate(() => room.lock('lock', (lease) => this.#holding(lease), options));
    const calls = {
      counter: [
        () => record({ object, kind: 'add', key: now }, () => room.counter(`counter ${now}`).add(1, options)),
        () => this.#getCounter(now, options),
      ],
      map: [
        () => record({ object, kind: 'set', key, value }, () => room.map('map').set(key, value, options)),
        () => this.#getKey(key, options),
        async () => {
          const life = { object: 'short lives', key: value };
          await record({ ...life, kind: 'set' }, () => lives.set(value, 1, options));
          if (random.chance(0.7)) await record({ ...life, kind: 'delete' }, () => lives.delete(value));
        },
      ],
      machine: [
        () =>
          record({ object, kind: 'command', value: count }, () =>
            room.machine('log', log).update([this.#name(), count], options),
          ),
        () => this.#query(() => ({}), options),
      ],
      lock: [
        lock,
        lock,
        () => tolerate(() => this.#holdWithoutWriting(options)),
        () =>
          record({ object: 'once', kind: 'once', key: now }, async () => ({
            value: await room.once(`once ${now}`, () => pause(value), options),
          })),
        ...(room.transact ? [() => tolerate(() => this.#holdIfAvailable(options))] : []),
      ],
    };
    return random.pick(calls[object])();
  }

  /** Reads everything. */
  async last(options) {
    const { record, period, uses } = this.#driver;
    await Promise.all([
      readPeriods(period(), (each) => this.#getCounter(each, options)),
      this.#query(({ applied }) => ({ applied: [...applied] }), options),
      record({ object: 'short lives', kind: 'entries' }, async () => ({
        keys: [...(await this.#room.map('short lives').entries(options)).keys()],
      })),
      ...MAP_KEYS.map((key) => this.#getKey(key, options)),
      uses?.('transaction') && this.#transactions.last(options),
      uses?.('ordered') && this.#ordered?.last(options),
    ]);
  }

  /** A write's `id`, and its `place` in the `series` of this call of `join`. A released peer promises no order. */
  #label() {
    const place = this.#driver.next();
    const id = `${this.#name()}.${place}`;
    return this.#room.transact ? { id, series: (this.#series ??= id), place } : { id };
  }

  #getCounter(key, options) {
    return this.#driver.record({ object: 'counter', kind: 'get', key }, async () => ({
      value: await this.#room.counter(`counter ${key}`).get(options),
    }));
  }

  #getKey(key, options) {
    return this.#driver.record({ object: 'map', kind: 'get', key }, async () => ({
      value: await this.#room.map('map').get(key, options),
    }));
  }

  #query(more, options) {
    const look = (state) => ({ tallies: { ...state.tallies }, ...more(state) });
    return this.#driver.record({ object: 'machine', kind: 'query' }, () =>
      this.#room.machine('log', log).query(look, options),
    );
  }

  /** Only the call's result says whether it kept the lock. Now and then it takes a second one, which must not hang. */
  async #holdWithoutWriting(options) {
    const { hold, pause, stamp, random } = this.#driver;
    const task = async ({ token }) => {
      const amend = hold(token);
      await pause();
      if (random.chance(0.3)) await this.#room.lock('inner', () => {}, options);
      return { amend, end: stamp() };
    };
    const { amend, end } = await this.#room.lock('lock', task, options);
    amend({ end });
  }

  async #holdIfAvailable(options) {
    try {
      await this.#room.lock('lock', (lease) => this.#holding(lease), { ...options, ifAvailable: true });
    } catch (error) {
      if (error.code !== 'LOCK_BUSY') throw error;
    }
  }

  /** It takes no notice of its signal, as careless code would not. */
  async #holding({ token, signal }) {
    const { hold, pause, stamp } = this.#driver;
    const amend = hold(token);
    const guarded = this.#room.map('guarded');
    const next = ((await guarded.get('total')) ?? 0) + 1;
    await pause();
    await guarded.set('total', next);
    amend({ wrote: next });
    // A holder that the relay has dropped may not know yet. One that can still write had the lock until then.
    const end = stamp();
    await guarded.set('again', next);
    if (!signal.aborted) amend({ end });
  }
}
