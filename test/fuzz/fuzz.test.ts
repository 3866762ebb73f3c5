import { expect, it } from 'vitest';
import { root, startNode } from '../support/processes.js';

it('a short run of the fuzzer leaves the server and a healthy room unharmed', async () => {
  const fuzzer = startNode(['test/fuzz/main.mjs', '--frames', '8000'], { cwd: root, detached: true });
  const { code, stdout, stderr } = await fuzzer.exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  for (const refusal of ['BAD_FRAME', 'READ_ONLY']) expect(stdout).toContain(refusal);
});
