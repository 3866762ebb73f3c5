// `npm run bench:latency`: lone operations on real sockets with 20 ms added each way, in message delays.

import { once } from 'node:events';
import { join } from 'snaproom';
import { createRelay } from 'snaproom/relay';
import WebSocket from 'ws';
import { Proxy } from '../support/proxy.mjs';

const SAMPLES = 100;
const LIMIT = 2.4;

const relay = await createRelay({ port: 0 });
const link = await Proxy.to(relay.port, { delayMs: 20 });
const rooms = ['a', 'b', 'c', 'd', 'e'].map((id) => join(link.url, 'latency', { id }));
await Promise.all(rooms.map((room) => room.update(0)));

// To the relay and back is as long as from one peer to another.
async function oneDelay() {
  const socket = new WebSocket(link.url);
  await once(socket, 'open');
  const ms = await timeOf(() => (socket.ping(), once(socket, 'pong')));
  socket.terminate();
  return ms;
}

async function timeOf(call) {
  const start = performance.now();
  await call();
  return performance.now() - start;
}

const samples = { delay: [], update: [], scan: [] };
for (let count = 1; count <= SAMPLES; count++) {
  samples.delay.push(await oneDelay());
  samples.update.push(await timeOf(() => rooms[0].update(count)));
  samples.scan.push(await timeOf(() => rooms[1].scan()));
}
await Promise.all(rooms.map((room) => room.leave()));
link.close();
await relay.close();

const median = (name) => samples[name].sort((a, b) => a - b)[SAMPLES / 2];
console.log(`One message delay: ${median('delay').toFixed(1)} ms`);
for (const name of ['update', 'scan']) {
  const delays = median(name) / median('delay');
  console.log(`Median ${name}: ${median(name).toFixed(1)} ms, ${delays.toFixed(2)} delays`);
  if (delays >= LIMIT) process.exitCode = 1;
}
