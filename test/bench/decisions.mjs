// `npm run bench:decisions`: calls on real sockets, in round trips to the relay as measured in the same run.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'snaproom';
import { createRelay } from 'snaproom/relay';
import { WebSocket } from 'ws';
import { Proxy } from '../support/proxy.mjs';

const SAMPLES = 21;
const CONTENDED_MS = 15_000;

const relay = await createRelay({ port: 0 });
const links = [];

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
const increment = (room) => room.map('m').update('n', (n = 0) => n + 1);

async function timed(call) {
  const start = performance.now();
  await call();
  return performance.now() - start;
}

async function medianOf(call, samples = SAMPLES) {
  const times = [];
  while (times.length < samples) times.push(await timed(call));
  return median(times);
}

/** A link to the relay, and the time of a WebSocket ping over it. */
async function linkOf(delayMs) {
  const link = await Proxy.to(relay.port, { delayMs });
  links.push(link);
  const socket = new WebSocket(link.url);
  await once(socket, 'open');
  const tripMs = await medianOf(() => (socket.ping(), once(socket, 'pong')), 5);
  socket.terminate();
  return { url: link.url, tripMs };
}

async function inRoom(name, urls, work) {
  const rooms = urls.map((url) => join(url, name));
  while (rooms.some(({ members }) => members.length < rooms.length)) await sleep(50);
  await Promise.all(rooms.map((room) => room.scan()));
  await work(rooms);
  await Promise.all(rooms.map((room) => room.leave()));
}

function report(what, trips, most) {
  console.log(`${what}: ${trips.toFixed(2)} round trips (at most ${most})`);
  if (trips > most) process.exitCode = 1;
}

/** The times of one member's updates of the shared key, made with no pause. */
async function contend(room) {
  const times = [];
  for (const end = performance.now() + CONTENDED_MS; performance.now() < end;)
    times.push(await timed(() => increment(room)));
  return times;
}

const link = await linkOf(50);
await inRoom('lone', Array(4).fill(link.url), async ([room]) => {
  const calls = [
    ['update', 2.3, () => room.update(1)],
    ['scan', 2.3, () => room.scan()],
    ['map.set', 2.3, () => room.map('m').set('k', 1)],
    ['Read, check and write', 2.3, () => increment(room)],
    ['Take and release a free lock', 4.6, () => room.lock('lock', () => {})],
  ];
  for (const [what, most, call] of calls) report(what, (await medianOf(call)) / link.tripMs, most);
  const drag = [];
  for (let frame = 0; frame < 300; frame++) {
    drag.push(
      timed(() => room.update(frame)),
      timed(() => room.map('m').set('x', frame)),
    );
    await sleep(1000 / 60);
  }
  report('The slowest call of a drag', Math.max(...(await Promise.all(drag))) / link.tripMs, 8);
});

const [near, far] = [await linkOf(10), await linkOf(100)];
await inRoom('near', Array(7).fill(near.url), async (rooms) => {
  let commits;
  const ms = await timed(async () => (commits = (await Promise.all(rooms.map(contend))).flat().length));
  report('Seven near members on one key, for each commit', ms / commits / near.tripMs, 3);
});
await inRoom('far', [far.url, ...Array(7).fill(near.url)], async (rooms) => {
  const [times] = await Promise.all(rooms.map(contend));
  report(
    `The slowest of a far member's ${times.length} calls among them`,
    Math.max(...times) / far.tripMs,
    10,
  );
});

await Promise.all(links.map((each) => each.close()));
await relay.close();
