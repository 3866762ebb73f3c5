import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { idOf } from '../../../lib/protocol/entries.js';

const MiB = 2 ** 20;

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function liveBytes() {
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

it('keeps no oversized owner that a peer has named', () => {
  const before = liveBytes();
  for (let n = 0; n < 64; n++) idOf({ owner: Buffer.alloc(MiB, `${n} `).toString(), key: '' });
  expect(liveBytes() - before).toBeLessThan(8 * MiB);
});
