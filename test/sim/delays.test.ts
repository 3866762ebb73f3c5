// A message delay is the way from one peer through the relay to another.
import { expect, test } from 'vitest';
import { World } from './world.js';

const HOP_MS = 10;
const DELAY_MS = 2 * HOP_MS;

const steady = () => ({ up: () => HOP_MS, down: () => HOP_MS });
const upToOneHop = (random) => ({ up: () => HOP_MS * random.next(), down: () => HOP_MS * random.next() });

async function roomOf(size, seed, delays) {
  const world = new World(seed, delays);
  const rooms = Array.from({ length: size }, (_, index) => world.join(`p${index}`).room);
  await world.runUntil(() => rooms.every((room) => room.members.length === size));
  await world.runFor(10 * DELAY_MS);
  return { world, rooms };
}

async function delaysOf(world, call) {
  const start = world.now;
  await call();
  return (world.now - start) / DELAY_MS;
}

test.each([2, 3, 7, 16])('among %i, a lone update and a lone scan each take 2 delays', async (size) => {
  const { world, rooms } = await roomOf(size, 0, steady);
  for (const room of [rooms[0], rooms[0], rooms[1]]) {
    expect(await world.finish(delaysOf(world, () => room.update(1)))).toBe(2);
    expect(await world.finish(delaysOf(world, () => room.scan()))).toBe(2);
  }
});

test.each([
  ['steady', steady],
  ['random', upToOneHop],
])('with every node busy and %s delays, no operation takes more than 6', async (_name, delays) => {
  let worst = 0;
  for (let seed = 0; seed < 40; seed++) {
    const { world, rooms } = await roomOf([3, 4, 5, 7, 9][seed % 5], seed, delays);
    const work = async (room) => {
      for (let count = 1; count <= 20; count++) {
        await new Promise((resolve) => world.scheduler.after(world.random.between(0, HOP_MS), resolve));
        const taken = await delaysOf(world, () =>
          world.random.chance(0.7) ? room.update(count) : room.scan(),
        );
        worst = Math.max(worst, taken);
      }
    };
    await world.finish(Promise.all(rooms.map(work)));
  }
  expect(worst).toBeGreaterThan(2);
  expect(worst).toBeLessThanOrEqual(6);
});

test('a frozen member delays nobody, and its drop costs one handover', async () => {
  const { world, rooms } = await roomOf(3, 0, steady);
  const frozen = world.hosts.at(-1);
  for (const wire of frozen.wires) wire.down.stall(60_000);
  const taken = [];
  while (rooms[0].members.length === 3)
    taken.push(await world.finish(delaysOf(world, () => rooms[0].update(1))));
  expect(taken.length).toBeGreaterThan(100);
  expect(new Set(taken.slice(0, -1))).toEqual(new Set([2]));
  expect(taken.at(-1)).toBeLessThanOrEqual(6);
});
