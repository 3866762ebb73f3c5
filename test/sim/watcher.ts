// A watcher in a simulated run. Its scans and its pushed snapshots go to the checker with the members'.
import { TransactionCalls } from '../support/transaction-calls.mjs';
import { objectDriver } from './object-driver.js';

export class Watcher {
  constructor(run, id) {
    Object.assign(this, { run, id, name: id, scans: run.random.integer(2, run.profile.mostCalls ?? 10) });
  }

  get idle() {
    return this.scans === 0;
  }

  start() {
    const { run, id } = this;
    this.host = run.join(id, { role: 'watcher', build: this.build });
    run.follow(id, this.host);
    this.host.room.on('error', ({ code }) => code === 'UNREACHABLE' || run.fail(`an unexpected ${code}`));
    this.#think();
  }

  #readObjects() {
    const { run, host } = this;
    return Promise.all([
      run.uses('transaction') && new TransactionCalls(host.room, objectDriver(this, host)).last(),
      run.presence?.scan(host),
    ]);
  }

  #think() {
    const { run, id, host } = this;
    host.clock.after(run.random.between(0, 150), async () => {
      const operation = { peer: id, kind: 'scan', start: run.stamp(), end: null };
      run.history.add(operation);
      run.tempt();
      const objects = run.random.chance(0.4) && this.#readObjects();
      operation.snapshot = Object.fromEntries(await host.room.scan());
      operation.end = run.stamp();
      await objects;
      if (--this.scans > 0) this.#think();
    });
  }
}
