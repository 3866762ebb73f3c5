// `npm run paper:seeds`: many seeded runs of each algorithm, or with --traps of each trap.

import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { importWith } from '../support/bundle.mjs';
import { ALGORITHMS, flagsOf, optionsOf } from './seeds.mjs';
import { traps } from './traps.mjs';

const { values } = parseArgs({
  options: {
    runs: { type: 'string', default: '20000' },
    only: { type: 'string' },
    traps: { type: 'boolean' },
  },
});
const runs = Number(values.runs);
const subjects = (
  values.traps ? Object.entries(traps) : ALGORITHMS.map((algorithm) => [algorithm, { algorithm }])
).filter(([title]) => title.includes(values.only ?? ''));
if (!(runs >= 1) || subjects.length === 0) {
  console.error('npm run paper:seeds -- [--runs 20000] [--traps] [--only PART-OF-A-NAME]');
  process.exit(2);
}

for (const [title, { algorithm, edits, script }] of subjects) {
  const { playScript, simulate } = await importWith('lib/sim/index.ts', edits);
  const totals = { runs, failed: 0, operations: 0, crashes: 0 };
  for (let seed = 0; seed < runs; seed++) {
    const options = optionsOf(algorithm, seed);
    const { verdict, history, decisions, crashed } = simulate(options);
    totals.operations += (decisions ?? history).length;
    totals.crashes += crashed.length;
    if (!verdict.ok && totals.failed++ === 0) console.log(`${flagsOf(options)}: ${verdict.reason}`);
    if (seed % 5000 === 4999) console.error(`${title}: ${seed + 1} of ${runs}`);
  }
  if (script) {
    const text = readFileSync(new URL(`../${script}`, import.meta.url), 'utf8');
    totals.scriptFailed = !playScript(text).verdict.ok;
  }
  console.log(`${title}: ${JSON.stringify(totals)}`);
  if (Boolean(totals.failed || totals.scriptFailed) !== Boolean(values.traps)) process.exitCode = 1;
}
