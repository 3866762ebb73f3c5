import { parseArgs } from 'node:util';

export const USAGE = `npm run chaos -- [options]

Runs a server, Node peers and Chromium tabs under load and faults, then checks and saves the history.

  --backend NAME     server, or three relays on redis or on redis-cluster (default: server)
  --seed N           Picks the faults (default: at random)
  --faults N         The least number of faults under load (default: 200)
  --server-kills N   How many of them must be SIGKILLs of the server (default: a tenth)
  --operations N     The least number of calls that succeed (default: 1000000)
  --brief            Packs short faults closely. None lasts until a peer is dropped
  --nodes N          Node peers (default: 4)
  --tabs N           Chromium tabs (default: 2)
  --guests N         Guests beside those: so many in Node, and as many in tabs (default: 1)
  --callers N        Loops of updates and scans on each peer, up to 400 (default: 56)
  --deadline S       Seconds after which the faults stop, enough or not (default: 1200)
  --out DIR          Where to save the run (default: a new folder in chaos-runs/)
  --check DIR        Judges a saved run again, and starts nothing
  --help`;

/** Throws if the arguments make no sense. */
export function readOptions(args) {
  const names = [
    'backend',
    'seed',
    'faults',
    'server-kills',
    'operations',
    'nodes',
    'tabs',
    'guests',
    'callers',
    'deadline',
    'out',
    'check',
  ];
  const options = Object.fromEntries(names.map((name) => [name, { type: 'string' }]));
  const flag = { type: 'boolean' };
  const { values } = parseArgs({ args, options: { ...options, brief: flag, help: flag } });
  const count = (name, fallback, least = 1) => {
    const text = values[name] ?? String(fallback);
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new Error(`--${name} takes a whole number from ${least}, not "${text}".`);
  };
  const faults = count('faults', 200);
  const { backend = 'server' } = values;
  if (!['server', 'redis', 'redis-cluster'].includes(backend))
    throw new Error(`There is no backend "${backend}".`);
  const asked = {
    backend,
    seed: count('seed', Math.floor(Math.random() * 1e6), 0),
    faults,
    serverKills: count('server-kills', Math.ceil(faults / 10), 0),
    operations: count('operations', 1_000_000),
    brief: values.brief ?? false,
    nodes: count('nodes', 4),
    tabs: count('tabs', 2),
    guests: count('guests', 1, 0),
    callers: count('callers', 56),
    deadline: count('deadline', 1200),
  };
  // With more, a kill could cut more writes from a log than the recorder allows for.
  if (asked.callers > 400) throw new Error('--callers takes at most 400.');
  return { asked, out: values.out, check: values.check, help: values.help };
}
