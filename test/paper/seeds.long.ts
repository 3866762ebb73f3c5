// A few runs of `npm run paper:seeds`, and each trap put back into the source.
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ALGORITHMS as KNOWN } from '../../lib/sim/algorithms.js';
import { importWith } from '../support/bundle.mjs';
import { ALGORITHMS, flagsOf, optionsOf } from './seeds.mjs';
import { traps } from './traps.mjs';

/** Every mixture of size and pace. The stride reaches runs with no crash, with one and with two. */
const [RUNS, STRIDE] = [77, 3];
const MOST_RUNS_TO_CATCH = 3000;

let sound;
beforeAll(async () => void (sound = await importWith('lib/sim/index.ts')));

test('the campaign leaves out no algorithm', () => {
  expect(ALGORITHMS.toSorted()).toEqual(KNOWN.toSorted());
});

test.each(ALGORITHMS)(`%s passes ${RUNS} seeded runs`, (algorithm) => {
  let interrupted = 0;
  for (let seed = 0; seed < RUNS * STRIDE; seed += STRIDE) {
    const options = optionsOf(algorithm, seed);
    const { verdict, crashed, history, decisions } = sound.simulate(options);
    expect(verdict, flagsOf(options)).toEqual({ ok: true });
    expect(crashed).toHaveLength(options.crashes);
    interrupted += (decisions ?? history).filter(({ end }) => end === null).length;
  }
  expect(interrupted).toBeGreaterThan(0);
});

test.each(Object.entries(traps))('caught: %s', async (_, { algorithm, symptom, script, edits }) => {
  const broken = await importWith('lib/sim/index.ts', edits);
  if (script) {
    const text = readFileSync(new URL(`../${script}`, import.meta.url), 'utf8');
    return expect(broken.playScript(text).verdict.reason).toMatch(symptom);
  }
  const seeds = Array.from({ length: MOST_RUNS_TO_CATCH }, (_, seed) => optionsOf(algorithm, seed));
  const failing = seeds.find((options) => symptom.test(broken.simulate(options).verdict.reason ?? ''));
  expect(failing).toBeDefined();
  expect(sound.simulate(failing).verdict).toEqual({ ok: true });
});
