import { describe, expect, test } from 'vitest';
import { mistakes } from './mistakes.mjs';
import { simulator } from './profiles.mjs';

const MOST_SEARCHED = 5000;

describe('the simulator catches it when', () => {
  test.each(Object.entries(mistakes))(
    '%s',
    { timeout: 300_000 },
    async (name, { profile, edits, only, symptom = /not linearizable/, seed: hint = 0 }) => {
      const broken = await simulator(profile, edits, only);
      let caught;
      for (let seed = hint; seed < hint + MOST_SEARCHED && caught === undefined; seed++) {
        if (symptom.test((await broken(seed)).failure)) caught = seed;
      }
      expect(caught).toBeDefined();
      if (caught !== hint)
        console.warn(`To save the search, give "${name}" the seed ${caught} in mistakes.mjs.`);
      const simulate = await simulator(profile, [], only);
      expect((await simulate(caught)).failure).toBeUndefined();
    },
  );
});
