// What an actor does with the room's objects, recorded for test/support/object-checks.ts.

const EXPECTED = ['ABORTED', 'CLOSED', 'ID_TAKEN', 'LOCK_LOST', 'CONNECTION_LOST'];

const log = { initial: [], apply: (applied, command) => void applied.push(command) };

function tally(applied) {
  const tallies = {};
  for (const [peer, value] of applied) {
    const { highest, count } = tallies[peer] ?? { highest: 0, count: 0 };
    tallies[peer] = { highest: Math.max(highest, value), count: count + 1 };
  }
  return tallies;
}

export class ObjectCalls {
  #count = 0;

  constructor(run, id) {
    Object.assign(this, { run, id });
  }

  async any(host, signal) {
    const { room } = host;
    const { random } = this.run;
    const options = { signal };
    const count = ++this.#count;
    const value = `${this.id}.${count}`;
    const key = random.pick(['a', 'b']);
    const record = (...args) => this.#record(host, ...args);
    const lives = room.map('short lives');
    const calls = {
      counter: [
        () => record('counter', { kind: 'add' }, () => room.counter('counter').add(1, options)),
        () =>
          record('counter', { kind: 'get' }, async () => ({
            value: await room.counter('counter').get(options),
          })),
      ],
      map: [
        () => record('map', { kind: 'set', key, value }, () => room.map('map').set(key, value, options)),
        () =>
          record('map', { kind: 'get', key }, async () => ({
            value: await room.map('map').get(key, options),
          })),
        async () => {
          await record('short lives', { kind: 'set', key: value }, () => lives.set(value, 1, options));
          if (random.chance(0.7))
            await record('short lives', { kind: 'delete', key: value }, () => lives.delete(value));
        },
      ],
      machine: [
        () =>
          record('machine', { kind: 'command', value: count }, () =>
            room.machine('log', log).update([this.id, count], options),
          ),
        () =>
          record('machine', { kind: 'query' }, () =>
            room.machine('log', log).query((all) => ({ tallies: tally(all) }), options),
          ),
      ],
      lock: [
        () => this.#tolerate(room.lock('lock', (lease) => this.#holding(host, lease), options)),
        () => this.#tolerate(room.lock('lock', (lease) => this.#holding(host, lease), options)),
        () =>
          record('once', {}, async () => ({
            value: await room.once('once', () => this.#pause(host, value), options),
          })),
      ],
    };
    await random.pick(calls[random.pick(this.run.objectsInUse)])();
  }

  /** Reads everything. */
  async last(host) {
    const { room } = host;
    const all = (applied) => ({ tallies: tally(applied), applied: [...applied] });
    await Promise.all([
      this.#record(host, 'counter', { kind: 'get' }, async () => ({
        value: await room.counter('counter').get(),
      })),
      this.#record(host, 'machine', { kind: 'query' }, () => room.machine('log', log).query(all)),
      this.#record(host, 'short lives', { kind: 'entries' }, async () => ({
        keys: [...(await room.map('short lives').entries()).keys()],
      })),
      ...['a', 'b'].map((key) =>
        this.#record(host, 'map', { kind: 'get', key }, async () => ({
          value: await room.map('map').get(key),
        })),
      ),
    ]);
  }

  /** It takes no notice of its signal, as careless code would not. */
  async #holding(host, { token, signal }) {
    if (!host.alive) return;
    const hold = { object: 'lock', peer: this.id, token, start: this.run.stamp(), end: null };
    this.run.objectHistory.add(hold);
    const guarded = host.room.map('guarded');
    const next = ((await guarded.get('total')) ?? 0) + 1;
    await this.#pause(host);
    await guarded.set('total', next);
    hold.wrote = next;
    // A holder that the relay has dropped may not know yet. One that can still write had the lock until then.
    const end = this.run.stamp();
    await guarded.set('again', next);
    if (host.alive && !signal.aborted) hold.end = end;
  }

  #pause(host, result) {
    this.run.tempt(2);
    return new Promise((resolve) => host.clock.after(this.run.random.between(0, 60), () => resolve(result)));
  }

  async #record(host, object, fields, call) {
    const { run } = this;
    const operation = { object, peer: this.id, ...fields, start: run.stamp(), end: null };
    run.objectHistory.add(operation);
    const work = call().then(
      (result) => host.alive && Object.assign(operation, result, { end: run.stamp() }),
    );
    return this.#tolerate(work, () => run.objectHistory.delete(operation));
  }

  #tolerate(work, notApplied) {
    return work.catch((error) => {
      if (!EXPECTED.includes(error.code)) this.run.fail(`a call failed with ${error.code ?? error.stack}`);
      if (error.outcome === 'not-applied') notApplied?.();
    });
  }
}
