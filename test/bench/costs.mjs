// What an update costs in bytes, in memory and in time as the room grows.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { join } from 'snaproom';
import { quantile } from './figures.mjs';
import { onStage } from './stage.mjs';

const VALUE_BYTES = 64 * 1024;
const IDLE_SECONDS = 5;

async function gather(url, name, count) {
  const rooms = Array.from({ length: count }, (_, index) => join(url, name, { id: `p${index}` }));
  await Promise.all(rooms.map((room) => room.update(0)));
  await Promise.all(rooms.map((room) => room.scan()));
  return rooms;
}

const leaveAll = (rooms) => Promise.all(rooms.map((room) => room.leave()));

/** Counts every byte between 16 peers and the relay, both ways. */
export function measureWire() {
  return onStage(async (stage) => {
    const link = await stage.link(await stage.serve('--no-keeper'), 0);
    const rooms = await gather(link.url, 'wire', 16);
    const bytesOf = async (work) => {
      await sleep(200);
      const before = link.bytesCarried;
      await work();
      return link.bytesCarried - before;
    };
    const update = await bytesOf(() => rooms[0].update(new Uint8Array(VALUE_BYTES)).then(() => sleep(200)));
    const idle = await bytesOf(() => sleep(IDLE_SECONDS * 1000));
    await leaveAll(rooms);
    return { copies: update / VALUE_BYTES, idleBytesPerPeerSecond: idle / 16 / IDLE_SECONDS };
  });
}

/** The heap of this process, which holds three members. */
export function measureHeap(progress) {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  return onStage(async (stage) => {
    const rooms = await gather(`ws://127.0.0.1:${await stage.serve('--no-keeper')}`, 'heap', 3);
    rooms.forEach((room) => room.subscribe(() => {}));
    const value = new Uint8Array(64);
    const heaps = [];
    for (let updates = 100_000; updates <= 1_000_000; updates += 100_000) {
      let left = 100_000;
      await Promise.all(
        rooms.map(async (room) => {
          while (left-- > 0) await room.update(value);
        }),
      );
      collect();
      heaps.push(process.memoryUsage().heapUsed);
      progress(`Heap after ${updates} updates`);
    }
    await leaveAll(rooms);
    return { after100k: heaps[0], after1M: heaps.at(-1) };
  });
}

/** The median time of a lone update, in two rooms that take turns. */
export function measureGrowth() {
  return onStage(async (stage) => {
    const url = `ws://127.0.0.1:${await stage.serve('--no-keeper')}`;
    const sides = [];
    for (const entries of [5000, 50_000]) {
      const rooms = await gather(url, `${entries} entries`, 3);
      await Promise.all(
        Array.from({ length: entries }, (_, key) => rooms[0].map('filler').set(`${key}`, key)),
      );
      sides.push({ entries, rooms, times: [] });
    }
    for (let count = 0; count < 10_000; count++) {
      for (const { rooms, times } of sides) {
        const start = performance.now();
        await rooms[0].update(count);
        times.push(performance.now() - start);
      }
    }
    await leaveAll(sides.flatMap(({ rooms }) => rooms));
    return sides.map(({ entries, times }) => ({ entries, ms: quantile(times, 0.5) }));
  });
}
