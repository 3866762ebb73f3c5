// `npm run paper:exhaustive`: every way to give two or three operations to three nodes, each searched up to --states.

import { parseArgs } from 'node:util';
import { importWith } from '../support/bundle.mjs';

// One of each set of cases that differ only in the names of the nodes. A letter is an update or a scan.
const pairs = ['uu', 'us', 'su', 'ss'];
const CASES = [
  ...['u u', 'u s', 's s', ...pairs],
  ...pairs.flatMap((pair) => [`${pair}u`, `${pair}s`, `${pair} u`, `${pair} s`]),
  ...['s s s', 'u s s', 'u u s', 'u u u'],
];

const { values } = parseArgs({ options: { states: { type: 'string', default: '2000000' } } });
const { explore } = await importWith('lib/sim/index.ts');

for (const algorithm of ['room', 'ac-aso']) {
  const totals = { complete: 0, states: 0 };
  for (const name of CASES) {
    const calls = name
      .split(' ')
      .map((node) => [...node].map((letter) => (letter === 'u' ? 'update' : 'scan')));
    let shownAtMs = Date.now();
    const onProgress = ({ states }) => {
      if (Date.now() - shownAtMs < 30_000) return;
      shownAtMs = Date.now();
      console.error(`${algorithm} ${name}: ${states} states so far`);
    };
    const { complete, states, failure } = explore({
      algorithm,
      calls,
      maxStates: Number(values.states),
      onProgress,
    });
    const ending = failure ? `FAILED\n${failure.transcript}` : complete ? 'complete' : 'gave up';
    console.log(`${algorithm} ${name}: ${states} states, ${ending}`);
    totals.complete += Number(complete);
    totals.states += states;
    if (failure) process.exitCode = 1;
  }
  console.log(`${algorithm}: ${totals.complete} of ${CASES.length} cases complete, ${totals.states} states`);
}
