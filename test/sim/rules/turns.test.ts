// How long calls take, also under contention.
import { expect, test } from 'vitest';
import { enter, enterAll, stall } from '../steps.js';
import { World } from '../world.js';
import { HOP_MS, keepCalling, rule, steady, TRIP_MS, tripsOf } from './rule.js';

const TURNS = 'lib/protocol/turns.ts';
const FAR = 10;

const increment = (room, options) => room.map('m').update('n', (n = 0) => n + 1, options);

test('a lone set or transaction takes 2 round trips, and a free lock 4', async () => {
  const world = new World(1);
  const [{ room }] = await enterAll(world, [...'abcd']);
  const calls = [
    () => room.map('m').set('k', 1),
    () => increment(room),
    () => room.counter('c').add(),
    () => room.lock('lock', () => {}),
    () => room.lock('lock', () => {}, { ifAvailable: true }),
  ];
  const trips = [];
  for (const call of calls) trips.push(await world.finish(tripsOf(world, call)));
  expect(trips).toEqual([2, 2, 2, 4, 4]);
});

test('eight members that update one key commit at least once in three round trips', async () => {
  const world = new World(1);
  const hosts = await enterAll(world, [...'abcdefgh']);
  const stops = hosts.map(({ room }) => keepCalling(() => increment(room)));
  await world.runFor(150 * TRIP_MS);
  expect(hosts[0].room.map('m').current.get('n')).toBeGreaterThanOrEqual(50);
  const counts = await world.finish(Promise.all(stops.map((stop) => stop())));
  expect(Math.min(...counts)).toBeGreaterThan(5);
});

for (const [rivals, nearCall, farCall] of [
  ['transactions', increment, increment],
  ['blind writes', (room) => room.map('m').set('n', 0), increment],
  [
    'adds to a counter that it reads',
    (room) => room.counter('c').add(),
    (room, options) => room.transact((tx) => tx.counter('c').get(), options),
  ],
]) {
  rule(
    `a far member gets its turn within ten of its round trips, against nearer ${rivals}`,
    { without: [[TURNS, 'return true;', 'return false;']] },
    async (world) => {
      const near = await enterAll(world, [...'abcdefg']);
      const { room } = await enter(world, 'far', { delays: steady(FAR * HOP_MS) });
      const stops = near.map((host) => keepCalling(() => nearCall(host.room)));
      for (let call = 0; call < 3; call++)
        await world.finish(farCall(room, { timeoutMs: 10 * FAR * TRIP_MS }));
      await world.finish(Promise.all(stops.map((stop) => stop())));
    },
  );
}

/** A far member that is first in the queue for the key, and hears no more. */
async function frozenInItsTurn(world) {
  const [a, b] = await enterAll(world, [...'abc']);
  const far = await enter(world, 'far', { delays: steady(FAR * HOP_MS) });
  const stop = keepCalling(() => a.room.map('m').set('n', 0));
  await world.runFor(100);
  let runs = 0;
  void far.room.map('m').update('n', () => ++runs === 2 && stall('down', far));
  await world.runUntil(() => runs === 2);
  await world.runFor(FAR * HOP_MS + TRIP_MS);
  return { b, stop };
}

rule(
  'a turn ends if its peer has stopped',
  { without: [[TURNS, 'untilMs < atMs', 'false']] },
  async (world) => {
    const { b, stop } = await frozenInItsTurn(world);
    expect(await world.finish(tripsOf(world, () => b.room.map('m').set('n', 1)))).toBeLessThan(5 * FAR);
    await world.finish(stop());
  },
);

rule(
  'a turn puts off no write of another key',
  { without: [[TURNS, 'changes.some(({ key }) => keys.has(key))', 'true']] },
  async (world) => {
    const { b, stop } = await frozenInItsTurn(world);
    expect(await world.finish(tripsOf(world, () => b.room.map('m').set('other', 1)))).toBeLessThanOrEqual(3);
    await world.finish(stop());
  },
);
