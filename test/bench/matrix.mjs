// Every system under every load. Within a cell the systems take turns, so that a slow spell hits them all.
import { spreadOf } from './figures.mjs';
import { onStage } from './stage.mjs';

/** `start` gives the server's port, and what else the peers need. */
export const SYSTEMS = {
  memory: {
    client: 'snaproom',
    reads: true,
    start: async (stage) => ({ port: await stage.serve('--no-keeper') }),
  },
  keeper: {
    client: 'snaproom',
    reads: true,
    start: async (stage) => ({ port: await stage.serve(`--data=${stage.folder()}`) }),
  },
  disk: {
    client: 'snaproom',
    reads: true,
    start: async (stage) => ({
      port: await stage.serve('--no-keeper', `--data=${stage.folder()}`),
      folder: stage.folder(),
    }),
  },
  floor: { client: 'floor', start: async (stage) => ({ port: await stage.serve('--no-keeper') }) },
  yjs: { client: 'yjs', start: async (stage) => ({ port: await stage.yjs() }) },
  // Its clients talk to the leader, which is its fastest way.
  etcd: { client: 'etcd', reads: true, scheme: 'http', start: async (stage) => (await stage.etcd())[0] },
};

async function startSystem(stage, name, peers, delayMs) {
  const { client, scheme = 'ws', start } = SYSTEMS[name];
  const { port, folder } = await start(stage);
  const reached = delayMs > 0 ? (await stage.link(port, delayMs)).port : port;
  return stage.driver({ client, peers, folder, urls: [`${scheme}://127.0.0.1:${reached}`] });
}

/** Reads come right after the small writes, so they read 64-byte values. */
function loadsOf({ sizes, callers }) {
  return sizes.flatMap((bytes) =>
    (bytes === 64 ? ['write', 'read'] : ['write']).flatMap((call) =>
      callers.map((who) => ({ call, bytes, callers: who })),
    ),
  );
}

async function measureCell(drivers, load, peers, delayMs, { ms, ...plan }) {
  // The targets rest on these cells, and a shared machine's drift moves them the most.
  const rounds = plan.rounds * (delayMs === 0 && load.bytes === 64 && load.callers === 'all' ? 3 : 1);
  const names = Object.keys(drivers).filter((name) => load.call === 'write' || SYSTEMS[name].reads);
  const loop = { ...load, ms, callers: load.callers === 'all' ? peers : 1 };
  const samples = new Map(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names)
      samples.get(name).push(await drivers[name].ask('loop', loop));
  }
  return [...samples].map(([system, runs]) => ({
    system,
    calls: runs.reduce((sum, run) => sum + run.calls, 0),
    ...Object.fromEntries(
      ['perSecond', 'p50', 'p99'].map((key) => [key, spreadOf(runs.map((run) => run[key]))]),
    ),
  }));
}

export async function measureMatrix(plan, progress) {
  const rows = [];
  const loads = loadsOf(plan);
  const cells = plan.delays.length * plan.peers.length * loads.length;
  let done = 0;
  for (const delayMs of plan.delays) {
    for (const peers of plan.peers) {
      await onStage(async (stage) => {
        const drivers = {};
        for (const name of plan.systems) {
          drivers[name] = await startSystem(stage, name, peers, delayMs);
          // So that the code is compiled before anything counts.
          await drivers[name].ask('loop', {
            call: 'write',
            callers: peers,
            ms: (delayMs > 0 ? 2 : 16) * plan.ms,
          });
          if (SYSTEMS[name].reads)
            await drivers[name].ask('loop', {
              call: 'read',
              callers: peers,
              ms: (delayMs > 0 ? 1 : 4) * plan.ms,
            });
        }
        for (const load of loads) {
          const cell = (await measureCell(drivers, load, peers, delayMs, plan)).map((row) => ({
            peers,
            delayMs,
            ...load,
            ...row,
          }));
          rows.push(...cell);
          progress(++done, cells, cell);
        }
      });
    }
  }
  return rows;
}
