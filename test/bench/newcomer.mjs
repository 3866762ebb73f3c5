// `npm run bench:newcomer`: the longest pause of a busy member while a newcomer on a slow link joins a 50 MiB room.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import { join } from 'snaproom';
import { root } from '../../scripts/project.mjs';
import { Proxy } from '../support/proxy.mjs';

const LIMIT_MS = 1000;
const data = mkdtempSync(joinPath(tmpdir(), 'snaproom-'));
const cli = (...args) =>
  spawn(process.execPath, [joinPath(root, 'dist/cli.mjs'), ...args], { stdio: ['ignore', 'pipe', 2] });

const server = cli('serve', '--port', '0', '--data', data);
try {
  const [url, port] = /ws:\/\/\S+:(\d+)/.exec(await once(server.stdout, 'data'));
  const member = join(url, 'large', { id: 'member' });
  for (let slot = 0; slot < 50; slot++) {
    const filler = join(url, 'large');
    await filler.update('x'.repeat(2 ** 20 - 16));
    await filler.leave();
  }

  const link = await Proxy.to(Number(port), { delayMs: 50, bytesPerSecond: 2 ** 20 });
  const start = performance.now();
  const newcomer = cli('update', link.url, 'large', '1', '--id', 'newcomer', '--timeout', '300');
  let longestMs = 0;
  let writes = 0;
  while (newcomer.exitCode === null) {
    const before = performance.now();
    await member.update(++writes);
    longestMs = Math.max(longestMs, performance.now() - before);
  }
  const seconds = (performance.now() - start) / 1000;
  console.log(
    `The newcomer took ${seconds.toFixed(0)} s and ${(link.bytesCarried / 2 ** 20).toFixed(1)} MiB.`,
  );
  console.log(`The longest of the member's ${writes} writes took ${longestMs.toFixed(0)} ms.`);
  if (newcomer.exitCode !== 0 || longestMs > LIMIT_MS) process.exitCode = 1;
  link.close();
  await member.leave();
} finally {
  server.kill();
  await once(server, 'exit');
  rmSync(data, { recursive: true });
}
