import { expect, test } from 'vitest';
import { profiles, simulator } from './profiles.mjs';

const QUICK_RUNS = 200;
/** The paths that a profile is there for, and how often its quick runs must take each. */
const LEAST_TAKEN = {
  crashes: { 'openings by keepers alone': 5 },
  crowd: { turns: 500 },
  transactions: { conflicts: 50, turns: 5, 'openings by keepers alone': 5 },
  guests: {
    conflicts: 30,
    'changes of source': 30,
    'gathered changes': 15,
    'pages for guests': 100,
    'proposals settled by guests': 50,
    'skips by guests': 1,
  },
  mixed: { conflicts: 20, 'changes of protocol': 150, 'guests that watch': 20 },
};
/** What a run must do on average. Those with guests are short, and a guest's arrival makes no epoch. */
const leastWork = (profile) =>
  profile === 'guests' ? { operations: 12, epochs: 1.5 } : { operations: 20, epochs: 4 };

test.each(Object.keys(profiles))('runs of the profile %s are linearizable, and finish', async (profile) => {
  const simulate = await simulator(profile);
  let operations = 0;
  let epochs = 0;
  const taken = {};
  for (let seed = 0; seed < QUICK_RUNS; seed++) {
    const result = await simulate(seed);
    expect(result.failure, `seed ${seed}`).toBeUndefined();
    operations += result.operations;
    epochs += result.epochs;
    for (const [path, times] of Object.entries(result.paths)) taken[path] = (taken[path] ?? 0) + times;
  }
  for (const [path, least] of Object.entries(LEAST_TAKEN[profile] ?? {}))
    expect(taken[path] ?? 0, path).toBeGreaterThanOrEqual(least);
  expect(operations).toBeGreaterThan(leastWork(profile).operations * QUICK_RUNS);
  expect(epochs).toBeGreaterThan(leastWork(profile).epochs * QUICK_RUNS);
});

test('one seed replays a run', async () => {
  const simulate = await simulator('crashes');
  const first = await simulate(7);
  expect(await simulate(7)).toEqual(first);
  expect(await simulate(8)).not.toEqual(first);
});
