// `npm run bench:guests [parts]`: guests of one room of `serve`, with its disk keeper, in a process of its own.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'snaproom';
import { root } from '../../scripts/project.mjs';
import { atMost, linkOf, medianOf, percentile, timed } from './round-trips.mjs';

const CROWD = 10_000;
const WRITING_MS = 20_000;
const SATURATED_MS = 5000;

async function withServer(work) {
  const data = mkdtempSync(joinPath(tmpdir(), 'snaproom-guests-'));
  const args = [
    joinPath(root, 'dist/cli.mjs'),
    'serve',
    '--port',
    '0',
    '--data',
    data,
    '--max-guest-rate',
    '100000',
  ];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  while (!/:(\d+)/.test(output)) await once(child.stdout, 'data');
  const port = Number(/(?:localhost|127\.0\.0\.1):(\d+)/.exec(output)[1]);
  const metric = async (name) => {
    const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    return Number(new RegExp(`^${name} (.+)$`, 'm').exec(text)[1]);
  };
  const rooms = [];
  /** Joins so many guests, a hundred at a time. */
  const gather = async (count, url = `ws://127.0.0.1:${port}`) => {
    const first = rooms.length;
    const next = async () => {
      while (rooms.length < first + count)
        await rooms[rooms.push(join(url, 'room', { role: 'guest', timeoutMs: 120_000 })) - 1].ready();
    };
    await Promise.all(Array.from({ length: 100 }, next));
    return rooms.slice(first);
  };
  try {
    return await work({ port, metric, gather });
  } finally {
    await Promise.all(rooms.map((room) => room.leave()));
    child.kill();
    await once(child, 'exit');
    rmSync(data, { recursive: true });
  }
}

async function lone({ port, gather }) {
  const link = await linkOf(port, 50);
  const [room] = await gather(1, link.url);
  const calls = {
    update: () => room.update(1),
    scan: () => room.scan(),
    transaction: () => room.map('m').update('n', (n = 0) => n + 1),
  };
  for (const [name, call] of Object.entries(calls))
    atMost(`A guest's lone ${name}`, (await medianOf(call)) / link.tripMs, 1.25, 'round trips');
  await room.leave();
  await link.close();
}

/** The 99th percentile of the writes of so many guests, each of a key of its own every two seconds. */
async function steadyWrites({ gather }, count) {
  const rooms = await gather(count);
  for (const room of rooms.slice(0, 20)) room.map('m').subscribe(() => {});
  const times = [];
  const start = performance.now();
  const write = async (room, index) => {
    for (let atMs = (2000 * index) / count; atMs < WRITING_MS; atMs += 2000) {
      await sleep(start + atMs - performance.now());
      await room.map('m').set(room.id, atMs);
      times.push(performance.now() - start - atMs);
    }
  };
  await Promise.all(rooms.map(write));
  console.log(
    `${count} guests: ${times.length} writes, median ${percentile(times, 50).toFixed(1)} ms, 99th ${percentile(times, 99).toFixed(1)} ms`,
  );
  return percentile(times, 99);
}

async function crowd({ gather, metric }) {
  await gather(1);
  const [epochs, bytes] = [
    await metric('snaproom_epochs_total'),
    await metric('process_resident_memory_bytes'),
  ];
  let rooms;
  const joinMs = await timed(async () => (rooms = await gather(CROWD)));
  let pushes = 0;
  const seeTotal = (room) =>
    new Promise((resolve) =>
      room.counter('c').subscribe((count) => (pushes++, count === CROWD && resolve())),
    );
  const seen = rooms.map(seeTotal);
  await Promise.all(rooms.map((room) => room.counter('c').get()));
  pushes = 0;
  const addMs = await timed(() => Promise.all([...rooms.map((room) => room.counter('c').add()), ...seen]));
  const wrong = (await Promise.all(rooms.map((room) => room.counter('c').get()))).filter(
    (count) => count !== CROWD,
  );
  console.log(
    `${CROWD} guests joined in ${Math.round(joinMs)} ms. All added, and saw the total, in ${Math.round(addMs)} ms,`,
  );
  console.log(`with ${(pushes / CROWD).toFixed(1)} pushes each.`);
  console.log(
    `Resident memory of serve: ${(((await metric('process_resident_memory_bytes')) - bytes) / CROWD / 1000).toFixed(1)} kB for each`,
  );
  atMost('Wrong totals', wrong.length, 0);
  atMost('Handovers', (await metric('snaproom_epochs_total')) - epochs, 0);
}

async function saturated({ gather, metric }) {
  const rooms = await gather(200);
  const cpu = await metric('process_cpu_seconds_total');
  const end = performance.now() + SATURATED_MS;
  let writes = 0;
  await Promise.all(
    rooms.map(async (room) => {
      for (; performance.now() < end; writes++) await room.map('m').set(room.id, writes);
    }),
  );
  const cores = ((await metric('process_cpu_seconds_total')) - cpu) / (SATURATED_MS / 1000);
  console.log(
    `200 guests that never pause: ${Math.round((1000 * writes) / SATURATED_MS)} writes a second, with serve on ${cores.toFixed(2)} cores`,
  );
}

const parts = {
  lone: () => withServer(lone),
  async steady() {
    const few = await withServer((server) => steadyWrites(server, 100));
    atMost(
      'The 99th percentile of 1,000',
      await withServer((server) => steadyWrites(server, 1000)),
      Math.max(250, 10 * few),
      'ms',
    );
  },
  crowd: () => withServer(crowd),
  saturated: () => withServer(saturated),
};
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts)) await parts[name]();
