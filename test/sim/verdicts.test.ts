// A write that was in flight when its peer was cut off resolves only if it applied, and applies once at most.
import { describe, expect, test } from 'vitest';
import { worldWith } from './rules/rule.js';
import { crashAll, enter, enterAll, keepAway, letBack, outcome, slots, stall, startKeeper } from './steps.js';
import { Disk, World } from './world.js';

const UNKNOWN = 'CONNECTION_LOST unknown';

/** No peer has this revision, so every epoch runs the first release's protocol. */
const UNSEQUENCED = [['lib/wire/frames.ts', 'SEQUENCER_REVISION = 2', 'SEQUENCER_REVISION = 99']];

const total = (world, { room }) => world.finish(room.counter('n').get());

/** Makes a write that never reaches the relay, and cuts its peer off. */
async function strand(world, host, write) {
  stall('up', host);
  const result = outcome(write(host.room));
  await world.runFor(50);
  for (const wire of [...host.wires]) wire.cutUnnoticed();
  host.offlineUntil = Infinity;
  await world.runFor(15_000);
  return { result };
}

async function recoverFrom(world, one, others) {
  keepAway(one, ...others);
  crashAll(world, []);
  await letBack(world, one);
  await world.finish(one.room.recover());
  await letBack(world, ...others);
}

describe('with no sequencer, when another process has used its id', () => {
  async function borrowed(write, meanwhile) {
    const world = await worldWith(UNSEQUENCED);
    const [ana, bo] = await enterAll(world, ['ana', 'bo']);
    const { result } = await strand(world, ana, write);
    const twin = await enter(world, 'ana');
    await world.finish(meanwhile(twin.room));
    await world.finish(twin.room.leave());
    await letBack(world, ana);
    return { world, bo, result: await world.finish(result) };
  }
  const addElsewhere = (room) => room.counter('other').add();

  test.each([
    ['an add', (room) => room.counter('n').add(100), addElsewhere],
    ['an update', (room) => room.update('first'), (room) => room.update('twin')],
  ])('%s does not take that one for its own', async (_, write, meanwhile) => {
    const { world, bo, result } = await borrowed(write, meanwhile);
    expect([result, await total(world, bo)]).toEqual([UNKNOWN, 0]);
    expect((await slots(world, bo)).ana).not.toBe('first');
  });

  test('a value is sent again if any of its entries shows that it is missing', async () => {
    const both = (room) => Promise.all([room.counter('n').add(100), room.update('first')]);
    const { world, bo, result } = await borrowed(both, addElsewhere);
    expect([result, await total(world, bo), await slots(world, bo)]).toEqual([
      'resolved',
      100,
      { ana: 'first' },
    ]);
  });
});

describe.each([
  ['a sequencer', []],
  ['none', UNSEQUENCED],
])('across a recovery, with %s', (_, edits) => {
  test('an add that was never sent does not resolve on the receipt that its own replica brings', async () => {
    const world = await worldWith(edits);
    const [a, b, c, d] = await enterAll(world, [...'abcd']);
    const { result } = await strand(world, a, (room) => room.counter('n').add(100));
    await world.finish(b.room.counter('n').add(1));
    await recoverFrom(world, b, [c, d]);
    await letBack(world, a);
    expect([await world.finish(result), await total(world, b)]).toEqual([UNKNOWN, 1]);
  });

  test('an add of the last epoch resolves, since the recovery has it for good', async () => {
    const world = await worldWith(edits);
    const [a, b, c] = await enterAll(world, [...'abc']);
    stall('down', b, c);
    const result = outcome(a.room.counter('n').add(100));
    await world.runFor(50);
    await recoverFrom(world, a, [b, c]);
    expect([await world.finish(result), await total(world, b)]).toEqual(['resolved', 100]);
  });

  test.each([undefined, 'a secret'])(
    'an add that was sent twice counts once, with the secret %j',
    async (secret) => {
      const world = await worldWith(edits);
      const hosts = [];
      for (const id of 'acbde') hosts.push(await enter(world, id, { secret }));
      const [a, c, b, d, e] = hosts;
      await world.finish(a.room.counter('n').add(7));
      stall('down', b, d, e);
      const result = outcome(a.room.counter('n').add(100));
      await world.runFor(100);
      keepAway(...hosts);
      crashAll(world, []);
      await letBack(world, b, d, e);
      await letBack(world, a);
      expect([await world.finish(result), await total(world, b)]).toEqual(['resolved', 107]);
      await recoverFrom(world, b, [a, d, e]);
      await letBack(world, c);
      expect(await total(world, b)).toBe(107);
    },
  );
});

test('a merge does not leave behind a lock that was released, or presence that was cleared', async () => {
  const world = new World(1);
  const disk = new Disk(world);
  crashAll(world, [await enter(world, 'late', { disk })]);
  const [a, b] = [world.join('a'), world.join('b')];
  await world.finish(a.room.recover());
  const presence = a.room.slots('here', { ephemeral: true });
  await world.finish(presence.update(1));
  let release;
  const held = a.room.lock('lock', () => new Promise((resolve) => (release = resolve)));
  await world.runUntil(() => release);

  // It stores the base of its merge, and is cut off before it hears that the merge is done.
  const late = world.join('late', { disk });
  await world.runUntil(() => world.record.replicas.length === 3);
  keepAway(late);
  release();
  await world.finish(Promise.all([held, presence.clear()]));
  await enter(world, 'c');
  await letBack(world, late);
  expect(await world.finish(b.room.lock('lock', () => 'free', { timeoutMs: 5000 }))).toBe('free');
  expect(await world.finish(presence.scan())).toEqual(new Map());
});

describe('after a restore', () => {
  async function visit(world, id, disk, act) {
    const { room } = await enter(world, id, { disk });
    const result = await world.finish(act(room));
    await world.finish(room.leave());
    await world.runFor(6000);
    return result;
  }

  /** Runs the steps before a backup, those after it, and puts the backup back. */
  async function restored(world, before, after) {
    const disk = new Disk(world);
    const keeper = await startKeeper(world, disk);
    await before();
    const backup = world.backUp(disk);
    await after();
    for (const host of [keeper, world.relay]) host.kill();
    world.restore(backup);
    world.startRelay();
    await startKeeper(world, disk);
  }

  test("a returning store's adds and keys merge with those made since", async () => {
    const world = new World(1);
    const bens = new Disk(world);
    const write = (amount, key) => (room) =>
      Promise.all([room.counter('n').add(amount), room.map('m').set(key, 1)]);
    const read = async (room) => [await room.counter('n').get(), [...(await room.map('m').entries()).keys()]];
    await restored(
      world,
      () => visit(world, 'ana', undefined, write(1, 'a')),
      () => visit(world, 'ben', bens, write(100, 'b')),
    );
    await visit(world, 'ben', undefined, write(1, 'c'));
    expect(await visit(world, 'ben', bens, read)).toEqual([102, ['a', 'b', 'c']]);
  });

  test('a store from before the backup does not bring back keys whose deletion is forgotten', async () => {
    const world = new World(1);
    const old = new Disk(world);
    const keys = Array.from({ length: 100 }, (_, index) => `${index}`);
    const all = (call) => (room) => Promise.all(keys.map((key) => room.map('m')[call](key)));
    const before = async () => {
      await visit(world, 'old', old, all('set'));
      await visit(world, 'ana', undefined, all('delete'));
    };
    await restored(world, before, async () => {});
    await visit(world, 'ana', undefined, (room) => room.update(1));
    expect(await visit(world, 'old', old, (room) => room.map('m').entries())).toEqual(new Map());
  });
});
