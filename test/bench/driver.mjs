// The process that holds one system's peers, and runs closed loops on them when it is told to.
import { randomBytes } from 'node:crypto';
import { quantile } from './figures.mjs';

let system;
let stopped;

const commands = {
  async connect({ client, ...options }) {
    const folder = client === 'yjs' || client === 'etcd' ? 'baselines' : 'clients';
    system = await (await import(`./${folder}/${client}.mjs`)).connect(options);
  },

  /** Each caller has one call in flight, so none is coalesced. Without `ms` it runs until `stop`. */
  async loop({ call, callers, bytes = 64, ms = Infinity }) {
    const value = new Uint8Array(randomBytes(bytes));
    const latencies = [];
    const start = performance.now();
    stopped = false;
    await Promise.all(
      system.peers.slice(0, callers).map(async (peer) => {
        for (let from = start, to; !stopped && from - start < ms; from = to) {
          await peer[call](value);
          latencies.push((to = performance.now()) - from);
        }
      }),
    );
    // The peers outside the majority must not leave their work for the next system's turn.
    const seconds = (performance.now() - start) / 1000;
    await system.settle();
    const [p50, p99, max] = [0.5, 0.99, 1].map((share) => quantile(latencies, share));
    return { calls: latencies.length, perSecond: latencies.length / seconds, p50, p99, max };
  },

  stop: () => void (stopped = true),
  close: async () => void (await system.close()),
};

process.on('message', async ({ id, command, options }) =>
  process.send({ id, result: await commands[command](options) }),
);
process.on('disconnect', () => process.exit());
