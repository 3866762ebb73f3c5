import { RedisServer, startRedisCluster } from '../support/redis.mjs';
import { Server } from './server.mjs';

/** A Redis server as something that faults can strike. */
class RedisTarget {
  type = 'redis';
  #server;

  constructor(server, name) {
    this.#server = server;
    this.name = name;
  }

  start() {
    return this.#server.restart();
  }

  stop() {
    return this.#server.kill();
  }

  pause() {
    this.#server.child.kill('SIGSTOP');
    return () => this.#server.child.kill('SIGCONT');
  }

  /** Ends one relay's subscription, and leaves its other connection alone. */
  async cutSubscription(share) {
    const ids = (await this.#server.call('CLIENT', 'LIST', 'TYPE', 'pubsub')).match(/(?<=^id=)\d+/gm) ?? [];
    if (ids.length > 0) await this.#server.call('CLIENT', 'KILL', 'ID', ids[Math.floor(share * ids.length)]);
  }
}

/** Three `serve --redis` on one Redis, or on a Redis Cluster. Each new connection goes to any of them. */
export class Cluster {
  #relays;
  #stores;
  #redis;
  #sharded;

  constructor({ folder, recorder, sharded }) {
    this.#sharded = sharded;
    this.#relays = [1, 2, 3].map((n) => new Server({ folder, recorder, name: `relay-${n}` }));
    // Losing two keepers at once may rightly orphan a room that was handed over to the three.
    this.#relays[0].expendable = true;
  }

  get targets() {
    return [...this.#relays, ...this.#stores];
  }

  portFor() {
    return () => this.#relays[Math.floor(Math.random() * this.#relays.length)].port;
  }

  async start() {
    if (this.#redis) {
      await Promise.all(this.#stores.map((store) => store.start()));
    } else {
      this.#redis = this.#sharded ? await startRedisCluster() : await RedisServer.start();
      const nodes = this.#redis.nodes ?? [this.#redis];
      process.on('exit', () => nodes.forEach((node) => node.discard()));
      this.#stores = nodes.map((node, index) => new RedisTarget(node, `redis-${index + 1}`));
      for (const relay of this.#relays) relay.redis = this.#redis.url;
    }
    await Promise.all(this.#relays.map((relay) => relay.start()));
  }

  async stop() {
    await Promise.all([...this.#relays, ...(this.#stores ?? [])].map((each) => each.stop()));
  }
}
