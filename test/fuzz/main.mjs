// `npm run fuzz`: sends generated and mutated frames at a `serve` of its own, beside a healthy room.
// The seed fixes the choices of each connection, but not how the connections interleave.
// With --guests it runs guests.ts in place of that, and there the seed fixes the whole run.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { program } from 'commander';
import { join } from 'snaproom';
import { root } from '../../scripts/project.mjs';
import { importWith } from '../support/bundle.mjs';
import { closesIn, scrape } from '../support/metrics.mjs';
import { wholeNumbers } from '../support/sizes.mjs';

const CONNECTIONS = 24;
/** A room that has been fed nonsense soon stops opening epochs, so each gets only a few connections. */
const VISITS_PER_ROOM = 10;

program.option('--guests', 'send them from guests with a narrow rule, in simulated rooms');
const { frames, seed, guests } = wholeNumbers({
  frames: [1_000_000, 'how many frames the relay must have read'],
  seed: [1, 'picks the frames'],
});

if (guests) {
  const { fuzzGuests } = await importWith('test/fuzz/guests.ts');
  console.log(await fuzzGuests({ seed, frames }).catch((error) => fail(error.stack)));
  process.exit(0);
}

const { visit, ROLE_NAMES } = await importWith('test/fuzz/connection.ts');

const data = mkdtempSync(joinPath(tmpdir(), 'snaproom-'));
const args = [
  '--max-old-space-size=256',
  joinPath(root, 'dist/cli.mjs'),
  'serve',
  '--port=0',
  '--data',
  data,
];
const server = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe'] });
process.on('exit', () => {
  server.kill('SIGKILL');
  rmSync(data, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

function fail(why) {
  console.error(`Seed ${seed}: ${why}`);
  process.exit(1);
}

const log = [];
// Members trust each other, so one may blame the keeper for a frame. That ends its part in that room only.
const BLAMED = /"part":"keeper","code":"BAD_FRAME","msg":"Another peer could not read/;
// The fuzzer's peers leave handovers unanswered, so their own rooms do wait.
const OWN_ROOM_WAITS = /"room":"fuzz \d+","reason"/;
createInterface({ input: server.stderr }).on(
  'line',
  (line) => BLAMED.test(line) || OWN_ROOM_WAITS.test(line) || log.push(line),
);
server.on('close', (code, signal) => fail(`The server ended with ${signal ?? code}.\n${log.join('\n')}`));
const [url, port] = /ws:\/\/\S+:(\d+)/.exec(await once(server.stdout, 'data'));

const [writer, reader] = ['writer', 'reader'].map((id) => join(url, 'healthy', { id }));
await Promise.all([writer.update(0), reader.update(0)]);
for (const room of [writer, reader])
  for (const event of ['status', 'error']) room.on(event, (what) => fail(`The healthy room saw ${what}.`));

const tally = Object.fromEntries(
  ROLE_NAMES.map((role) => [role, { connections: 0, seated: 0, generated: 0, mutated: 0 }]),
);
let visits = 0;
let read = 0;

async function fuzz() {
  while (read < frames) {
    const number = visits++;
    const role = ROLE_NAMES[number % ROLE_NAMES.length];
    const counts = await visit(
      url,
      seed * 2 ** 32 + number,
      role,
      `fuzz ${Math.floor(number / VISITS_PER_ROOM)}`,
    );
    for (const [name, count] of Object.entries({ connections: 1, ...counts })) tally[role][name] += count;
    read += counts.generated + counts.mutated;
  }
}

const health = { writes: 0, longestMs: 0, heapBytes: 0 };

async function stayHealthy() {
  do {
    const start = performance.now();
    await writer.update(++health.writes);
    if ((await reader.scan()).get('writer') !== health.writes) fail('The healthy room lost a write.');
    health.longestMs = Math.max(health.longestMs, performance.now() - start);
    health.heapBytes = Math.max(health.heapBytes, (await scrape({ port })).nodejs_heap_size_used_bytes);
    await sleep(50);
  } while (read < frames);
}

// If the server has crashed, its last words say more than the broken connection does.
await Promise.all([stayHealthy(), ...Array.from({ length: CONNECTIONS }, fuzz)]).catch((error) =>
  sleep(1000).then(() => fail(error.stack)),
);
console.table(tally);
console.log('Closed with', closesIn(await scrape({ port })));
if (log.length > 0)
  fail(`The server logged ${log.length} failures:\n${[...new Set(log)].slice(0, 10).join('\n')}`);
console.log(
  `The relay read ${read} frames, with at most ${(health.heapBytes / 2 ** 20).toFixed(0)} MiB of heap.`,
);
console.log(
  `The longest of the healthy room's ${health.writes} writes and scans took ${health.longestMs.toFixed(0)} ms.`,
);
process.exit(0);
