import { describe, expect, test } from 'vitest';
import { importWith } from '../support/bundle.mjs';
import { mistakes } from './mistakes.mjs';

const { simulate, profiles } = await importWith('test/sim/run.ts');
const QUICK_RUNS = 500;

test.each(Object.keys(profiles))('runs of the profile %s are linearizable, and finish', async (profile) => {
  let operations = 0;
  let epochs = 0;
  for (let seed = 0; seed < QUICK_RUNS; seed++) {
    const result = await simulate(seed, profile);
    expect(result.failure, `seed ${seed}`).toBeUndefined();
    operations += result.operations;
    epochs += result.epochs;
  }
  expect(operations).toBeGreaterThan(20 * QUICK_RUNS);
  expect(epochs).toBeGreaterThan(4 * QUICK_RUNS);
});

test('one seed replays a run', async () => {
  const first = await simulate(7, 'crashes');
  expect(await simulate(7, 'crashes')).toEqual(first);
  expect(await simulate(8, 'crashes')).not.toEqual(first);
});

describe('the simulator catches it when', () => {
  test.each(Object.entries(mistakes))(
    '%s',
    async (_name, { profile, edits, symptom = /not linearizable/ }) => {
      const broken = await importWith('test/sim/run.ts', edits);
      let caught;
      for (let seed = 0; seed < 5000 && caught === undefined; seed++) {
        if (symptom.test((await broken.simulate(seed, profile)).failure)) caught = seed;
      }
      expect(caught).toBeDefined();
      expect((await simulate(caught, profile)).failure).toBeUndefined();
    },
  );
});
