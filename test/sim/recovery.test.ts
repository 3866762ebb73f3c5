// Schedules that random runs seldom reach, played on the simulated network.
import { describe, expect, test, vi } from 'vitest';
import { narrow } from './network.js';
import { crashAll, enter, enterAll, slots, startKeeper, visit, write } from './steps.js';
import { Disk, World } from './world.js';

describe('a recovery', () => {
  test('that is cut short does not make the next one erase what it stored', async () => {
    const world = new World(1);
    const [a, ...others] = await enterAll(world, ['a', 'b', 'c']);
    await write(world, a, 'acknowledged');
    crashAll(world, others);
    const disk = new Disk(world);
    const newcomers = [world.join('n', { disk }), world.join('m')];
    await world.runFor(3000);
    const { epoch } = world.record;
    void a.room.recover();
    await world.runUntil(() => world.record.epoch !== epoch);
    crashAll(world, [a, ...newcomers]);

    const n = world.join('n', { disk });
    await world.finish(n.room.recover());
    expect(await slots(world, n)).toEqual({ a: 'acknowledged' });
  });

  test("adds the late replica's counts and commands to those made without it", async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const sum = { initial: 0, apply: (total, amount) => total + amount };
    const add = ({ room }, n) =>
      world.finish(Promise.all([room.counter('n').add(n), room.machine('m', sum).update(n)]));
    const away = await enter(world, 'away', { disk });
    await add(away, 1);
    crashAll(world, [away]);
    const b = world.join('b');
    await world.finish(b.room.recover());
    await add(b, 10);
    await enter(world, 'away', { disk });
    expect(
      await world.finish(Promise.all([b.room.counter('n').get(), b.room.machine('m', sum).query(Number)])),
    ).toEqual([11, 11]);
  });

  test('does not bring back a slot that its writer has cleared since', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const [a, b] = await enterAll(world, ['a', 'b'], { b: disk });
    await write(world, a, 'old');
    crashAll(world, [a, b]);
    const again = world.join('a');
    await world.finish(again.room.recover());
    await world.finish(again.room.clear());
    expect(await slots(world, await enter(world, 'b', { disk }))).toEqual({});
  });
});

describe('a relay that has lost its records', () => {
  test('waits for recover() when a replica with a past arrives', async () => {
    const world = new World(1);
    const a = await enter(world, 'a');
    await write(world, a, 1);
    world.records.rows.clear();
    world.wallClockMs = 1000;
    crashAll(world, []);
    await world.runFor(10_000);
    expect(a.room.status).toBe('waiting');
    await world.finish(a.room.recover());
    expect(await slots(world, a)).toEqual({ a: 1 });
  });

  test('lets a new write beat an old one, however many epochs the room has had', async () => {
    const world = new World(1);
    Object.defineProperty(world, 'wallClockMs', { get: () => Math.floor(world.now) });
    const disk = new Disk(world);
    for (let visits = 0; visits < 20; visits++) {
      const { room } = world.join('s', { disk });
      await world.finish(room.ready());
      await world.finish(room.leave());
      await world.runFor(30);
    }
    const [s, a] = await enterAll(world, ['s', 'a'], { s: disk });
    await write(world, a, 'old');
    world.records.rows.clear();
    crashAll(world, [s, a]);
    const again = await enter(world, 'a');
    await write(world, again, 'new');
    expect(await slots(world, await enter(world, 's', { disk }))).toEqual({ a: 'new' });
  });
});

describe('a backup that is put back', () => {
  test.each([[[]], [['newcomer']]])(
    'takes in the later writes of a replica that returns after %j',
    async (ids) => {
      const world = new World(1);
      const [kept, own] = [new Disk(world), new Disk(world)];
      const keeper = world.startKeeper(kept);
      await world.runUntil(() => keeper.enlisted);
      await visit(world, 'a', own, 1);
      const backup = [new Map(kept.rows), new Map(world.records.rows)];
      await visit(world, 'a', own, 2);
      [kept.rows, world.records.rows] = backup;
      world.wallClockMs = 1000;
      crashAll(world, [keeper]);
      world.startKeeper(kept);
      await world.runFor(200);

      await enterAll(world, ids);
      expect(await slots(world, await enter(world, 'a', { disk: own }))).toEqual({ a: 2 });
    },
  );
});

describe('with no keeper', () => {
  test('a room that has ended stays empty when a stored replica returns', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const [a, b] = await enterAll(world, ['a', 'b'], { a: disk });
    await write(world, b, 'old');
    await world.finish(a.room.leave());
    await write(world, b, 'new');
    await world.finish(b.room.leave());
    expect(await slots(world, await enter(world, 'a', { disk }))).toEqual({});
  });

  test('the store of the last to leave is enough to open the room again', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const [a, b] = await enterAll(world, ['a', 'b'], { a: disk });
    await write(world, b, 1);
    await world.finish(Promise.all([a.room.leave(), b.room.leave()]));
    crashAll(world, []);
    expect(await slots(world, await enter(world, 'a', { disk }))).toEqual({ b: 1 });
  });
});

describe('a slow or stuck part', () => {
  test('a replica is on its disk before any record names it', async () => {
    const world = new World(1);
    await enterAll(world, ['a', 'b']);
    const disk = new Disk(world, () => 2000);
    world.join('c', { disk });
    await world.runUntil(() => world.record.replicas.length === 3);
    expect(disk.rows.has('meta')).toBe(true);
  });

  test('leave() waits for a keeper that is still opening its store', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const first = world.startKeeper(disk);
    await world.runUntil(() => first.enlisted);
    const a = await enter(world, 'a');
    first.kill();
    await world.runFor(500);
    disk.openMs = 3000;
    const second = world.startKeeper(disk);
    await world.runUntil(() => second.enlisted);
    await write(world, a, 'only here');
    await world.finish(a.room.leave());
    expect(await slots(world, await enter(world, 'b'))).toEqual({ a: 'only here' });
  });

  test('a store that hangs fails its peer, and the room goes on', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const [a, b] = await enterAll(world, ['a', 'b'], { b: disk });
    disk.delayMs = () => 1e9;
    await write(world, a, 1);
    expect(b.errors.map(({ code }) => code)).toEqual(['STORE_FAILED']);
    await world.finish(b.room.leave());
  });

  test.each([0, 1, 2])('a newcomer does not wait for frozen keeper %i of three to be dropped', async (at) => {
    const world = new World(1);
    const keepers = [await startKeeper(world), await startKeeper(world), await startKeeper(world)];
    await enterAll(world, ['a', 'b', 'c']);
    for (const wire of keepers[at].wires) wire.down.stall(60_000);
    await enter(world, 'd');
    expect(world.record.replicas.map(({ id }) => id).sort()).toEqual([
      ...'abcd',
      ...keepers.map(() => expect.stringMatching('keeper')),
    ]);
  });

  test('a newcomer on a slow link downloads 50 MiB, and nobody else pauses for a second', async () => {
    const world = new World(1);
    const value = new Uint8Array(2 ** 20 - 16);
    const [a] = await enterAll(world, ['a', 'b']);
    const names = Array.from({ length: 50 }, (_, index) => `large ${index}`);
    for (const name of names) await world.finish(a.room.slots(name).update(value));
    const bytesPerMs = 500;
    const slow = world.join('slow', { delays: { up: () => 50, down: narrow(world, bytesPerMs) } });
    const start = world.now;
    let longest = 0;
    for (let count = 1, after = 0; after < 10; count++) {
      const before = world.now;
      await write(world, a, count);
      longest = Math.max(longest, world.now - before);
      if (slow.room.status === 'live') after++;
    }
    expect(world.now - start).toBeGreaterThan((50 * value.length) / bytesPerMs);
    expect(longest).toBeLessThan(1000);
    expect(slow.room.current.size).toBe(1);
    for (const name of names) expect(slow.room.slots(name).current.get('a')).toHaveLength(value.length);
    expect(slow.errors).toEqual([]);
  });

  test('a download that is cut short goes on from where it was', async () => {
    const world = new World(1);
    await enter(world, 'a');
    await world.fill(10, new Uint8Array(500_000));
    const slow = world.join('slow', { delays: { up: () => 10, down: narrow(world, 500) } });
    await world.runUntil(() => slow.bytesReceived > 4_000_000);
    for (const wire of [...slow.wires]) wire.cut();
    await world.finish(slow.room.ready());
    expect(slow.room.current.size).toBe(10);
    expect(slow.bytesReceived).toBeLessThan(5_600_000);
  });
});

test("a watcher's request to its last source is not answered by the next", async () => {
  const world = new World(1);
  const [source, writer] = await enterAll(world, ['source', 'writer']);
  await write(world, writer, 'old');
  const watcher = world.join('watcher', { role: 'watcher' });
  await world.runFor(0);
  await vi.dynamicImportSettled();
  await world.finish(watcher.room.ready());
  const [{ up, down }] = watcher.wires;
  up.stall(1000);
  void watcher.room.scan();
  await world.runFor(1);
  up.stall(500);
  void source.room.leave();
  await world.runFor(1400);
  // A second answer would now be on its way, and would pass for that of the next scan.
  down.stall(600);
  await world.runFor(200);
  await write(world, writer, 'new');
  expect(await slots(world, watcher)).toEqual({ writer: 'new' });
});
