// One node of `snaproom/paper`. Each line of input is a call, and each line of output is its result.
import { createInterface } from 'node:readline';
import * as paper from 'snaproom/paper';

const [algorithm, url, id] = process.argv.slice(2);
const start = (join, options) => join(url, 'run', { id, ids: ['a', 'b', 'c'], ...options });
const count = (counters, writer) => ({ ...counters, [writer]: (counters[writer] ?? 0) + 1 });

const node = {
  ela: () => start(paper.joinAgreement, { lattice: paper.sets() }),
  classifier: () => start(paper.joinAgreement, { lattice: paper.sets(), agreement: paper.Classifier }),
  'ac-aso': () => start(paper.joinAcAso),
  'ts-aso': () => start(paper.joinTsAso),
  'ts-aso-ela': () => start(paper.joinTsAso, { agreement: paper.Ela }),
  'state-machine': () => start(paper.joinStateMachine, { initial: {}, apply: count }),
}[algorithm]();

const calls = {
  propose: async () => [...(await node.propose(new Set([id])))].sort(),
  update: (value) => node.update(node.query ? id : value),
  scan: async () => (node.query ? node.query() : Object.fromEntries(await node.scan())),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { number, kind, value } = JSON.parse(line);
  console.log(`${number}: ${JSON.stringify((await calls[kind](value)) ?? null)}`);
}
await node.leave();
