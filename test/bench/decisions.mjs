// `npm run bench:decisions`: calls on real sockets, in round trips to the relay as measured in the same run.

import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'snaproom';
import { createRelay } from 'snaproom/relay';
import { atMost, linkOf, medianOf, timed } from './round-trips.mjs';

const CONTENDED_MS = 15_000;

const relay = await createRelay({ port: 0 });

const increment = (room) => room.map('m').update('n', (n = 0) => n + 1);

async function inRoom(name, urls, work) {
  const rooms = urls.map((url) => join(url, name));
  while (rooms.some(({ members }) => members.length < rooms.length)) await sleep(50);
  await Promise.all(rooms.map((room) => room.scan()));
  await work(rooms);
  await Promise.all(rooms.map((room) => room.leave()));
}

const report = (what, trips, most) => atMost(what, trips, most, 'round trips');

/** The times of one member's updates of the shared key, made with no pause. */
async function contend(room) {
  const times = [];
  for (const end = performance.now() + CONTENDED_MS; performance.now() < end;)
    times.push(await timed(() => increment(room)));
  return times;
}

const link = await linkOf(relay.port, 50);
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

const [near, far] = [await linkOf(relay.port, 10), await linkOf(relay.port, 100)];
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

await Promise.all([link, near, far].map((each) => each.close()));
await relay.close();
