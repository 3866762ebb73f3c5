// The plans that a seed picks: the calls, the pace of the links, and the crashes.
import { type Algorithm, modelFor } from './algorithms.js';
import { DELAY, type Plan, type PlannedCall } from './plan.js';
import { Random } from './random.js';

export interface Workload {
  algorithm: Algorithm;
  nodes: number;
  writers: number;
  operations: number;
  crashes: number;
  seed: number;
}

type Pace = 'unit' | 'random' | 'adversarial';

/** Chance picks whole thousandths of a delay, so that times print short. */
const GRAIN = DELAY / 1000;

/** Updates and scans by turns, a delay apart, or the one proposal of lattice agreement. */
export function steadyCalls({
  algorithm,
  operations,
}: Pick<Workload, 'algorithm' | 'operations'>): PlannedCall[] {
  const length = modelFor(algorithm).problem === 'agreement' ? 1 : operations;
  return Array.from({ length }, (_, i) => ({ kind: i % 2 ? 'scan' : 'update', pause: i ? DELAY : 0 }));
}

export function seededPlan(workload: Workload, pace: Pace): Plan {
  const { algorithm, nodes, writers } = workload;
  const random = new Random(workload.seed);
  const steady = steadyCalls(workload);
  const vary = pace === 'unit' ? () => steady : randomCalls(steady, random);
  const calls = Array.from({ length: nodes }, (_, node) => (node < writers ? vary() : []));
  const delay = {
    unit: () => () => DELAY,
    random: () => () => random.integer(1, 1000) * GRAIN,
    adversarial: () => adversarialDelays(nodes, random),
  }[pace]();
  return { algorithm, calls, delay, ...randomCrashes(workload, steady.length, random) };
}

/** A writer's first two calls are an update and a scan in either order, so that every history has both. */
function randomCalls(steady: readonly PlannedCall[], random: Random): () => PlannedCall[] {
  const updateShare = random.between(0.3, 0.9);
  const longestPause = random.pick([10, 1000, 5000]);
  return () => {
    const swap = steady.length > 1 && random.chance(0.5) ? 1 : 0;
    return steady.map((_, i) => ({
      kind: i < 2 ? steady[i ^ swap].kind : random.chance(updateShare) ? 'update' : 'scan',
      pause: random.integer(1, longestPause) * GRAIN,
    }));
  };
}

/**
 * Each link is by spells either almost instant or as slow as it may be. Some nodes then run through whole
 * operations while others wait for one message, which is what it takes to outrun a tag or to hear a late answer.
 */
function adversarialDelays(n: number, random: Random): Plan['delay'] {
  const slowShare = random.between(0.1, 0.6);
  const switchChance = random.pick([0.01, 0.05, 0.2]);
  const slow = Array.from({ length: n * n }, () => random.chance(slowShare));
  return (from, to) => {
    const link = from * n + to;
    if (random.chance(switchChance)) slow[link] = random.chance(slowShare);
    return (slow[link] ? random.integer(500, 1000) : random.integer(1, 20)) * GRAIN;
  };
}

/** Each crash waits for some operations to finish, and then cuts one of its node's next few messages short. */
function randomCrashes(
  { nodes, writers, crashes }: Workload,
  callsEach: number,
  random: Random,
): Pick<Plan, 'doomed' | 'cutShort'> {
  const surelyFinished = Math.max(1, writers - crashes) * callsEach;
  const fuses = new Map<number, { after: number; sends: number }>();
  while (fuses.size < crashes) {
    const fuse = { after: random.integer(0, surelyFinished - 1), sends: random.integer(0, 4) };
    fuses.set(random.integer(0, nodes - 1), fuse);
  }
  return {
    doomed: [...fuses.keys()],
    cutShort(from, _message, { finished }) {
      const fuse = fuses.get(from);
      if (!fuse || finished < fuse.after || fuse.sends-- > 0) return undefined;
      const share = random.next();
      return () => random.chance(share);
    },
  };
}
