// A room member that does as its standard input says. The other end is nodePeer() in peers.ts.

import { createInterface } from 'node:readline';
import { join } from 'snaproom';

const [url, name, options] = JSON.parse(process.argv[2]);
const room = join(url, name, options);

async function answer({ call, source, argument }) {
  try {
    return { call, result: await (0, eval)(`(${source})`)(room, argument) };
  } catch (error) {
    return { call, error: `${error.code ?? error.name}: ${error.message}` };
  }
}

createInterface({ input: process.stdin })
  .on('line', async (line) => console.log(JSON.stringify(await answer(JSON.parse(line)))))
  // Never outlive the test.
  .on('close', () => process.exit());
