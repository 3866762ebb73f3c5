// How long calls take, also under contention.
import { expect, test } from 'vitest';
import { narrow } from '../network.js';
import { enter, enterAll, outcome, stall } from '../steps.js';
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
    { without: [[TURNS, 'atMs)) return true;', 'atMs)) return false;']] },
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

rule(
  'a turn outlasts its epoch, so a member that skips and tries once in each gets one',
  { without: [['lib/protocol/sequenced.ts', 'if (waits)', 'if (false)']] },
  async (world) => {
    const [loud, ...near] = await enterAll(world, [...'abc']);
    const { room } = await enter(world, 'slow', { delays: { up: () => HOP_MS, down: narrow(world, 50) } });
    const flood = () => {
      void loud.room.update(new Uint8Array(20_000));
      loud.clock.after(100, flood);
    };
    flood();
    const stops = near.map((host) => keepCalling(() => increment(host.room)));
    await world.runFor(8000);
    await world.finish(increment(room, { timeoutMs: 8000 }));
    await world.finish(Promise.all(stops.map((stop) => stop())));
  },
);

rule(
  'a turn covers all the transactions that wait together',
  { without: [[TURNS, 'of transactions.flatMap', 'of transactions.slice(0, 1).flatMap']] },
  async (world) => {
    const keys = [...'abcdefgh'];
    const near = await enterAll(world, keys);
    const { room } = await enter(world, 'far', { delays: steady(FAR * HOP_MS) });
    const stops = near.map((host) => keepCalling(() => host.room.map('m').set(host.room.id, 0)));
    const options = { timeoutMs: 10 * FAR * TRIP_MS };
    await world.finish(Promise.all(keys.map((key) => room.map('m').update(key, () => 1, options))));
    await world.finish(Promise.all(stops.map((stop) => stop())));
  },
);

rule(
  'a peer gives up its turn when its call ends',
  { without: [['lib/protocol/writes.ts', 'this.#queuedForTurn ||= turn !== null;', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const far = await enter(world, 'far', { delays: steady(FAR * HOP_MS) });
    const stop = keepCalling(() => a.room.map('m').set('n', 0));
    await world.runFor(100);
    const controller = new AbortController();
    let runs = 0;
    const call = outcome(far.room.map('m').update('n', () => ++runs, { signal: controller.signal }));
    await world.runUntil(() => runs === 2);
    await world.runFor(FAR * HOP_MS + TRIP_MS);
    controller.abort();
    expect(await call).toBe('ABORTED unknown');
    expect(await world.finish(tripsOf(world, () => b.room.map('m').set('n', 1)))).toBeLessThan(2 * FAR);
    await world.finish(stop());
  },
);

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
