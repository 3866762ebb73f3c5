// One slow or failing part does not stall the others. The times are simulated.
import { describe, expect, test } from 'vitest';
import { narrow } from './network.js';
import { crashAll, enter, enterAll, keepAway, letBack, slots, startKeeper, write } from './steps.js';
import { hops, timed, writeFor } from './timing.js';
import { Disk, World } from './world.js';

function fill(world, { room }, count) {
  const votes = room.machine('votes', { initial: 0, apply: (sum) => sum + 1 });
  return world.finish(Promise.all(Array.from({ length: count }, () => votes.update(1))));
}

describe('with five peers a second joining and leaving', () => {
  test.each([true, false])('a member keeps half of its rate, and all get in (keeper: %j)', async (kept) => {
    const world = new World(1, () => hops(100));
    if (kept) await startKeeper(world);
    const [a] = await enterAll(world, [...'abc']);
    await world.runFor(3000);
    const calm = await writeFor(world, a, 10_000);
    const waits = [];
    const visit = async (id) => {
      const [{ room, clock }, start] = [world.join(id), world.now];
      await Promise.all([room.ready(), new Promise((resolve) => clock.after(1000, resolve))]);
      waits.push(world.now - start);
      await room.leave();
    };
    for (let ms = 0; ms < 10_000; ms += 200) world.scheduler.after(ms, () => visit(`passing ${ms}`));
    expect((await writeFor(world, a, 10_000)).length).toBeGreaterThanOrEqual(calm.length / 2);
    await world.runUntil(() => waits.length === 50 && a.room.members.length === 3);
    expect(waits).toHaveLength(50);
    expect(Math.max(...waits)).toBeLessThan(5000);
  });

  test('a member far from the keepers still finishes its calls', async () => {
    const world = new World(1, () => hops(1));
    for (let count = 0; count < 3; count++) await startKeeper(world);
    const far = await enter(world, 'far', { delays: hops(150) });
    for (let ms = 0; ms < 20_000; ms += 200) {
      world.scheduler.after(ms, () => {
        const { room } = world.join(`passing ${ms}`);
        void room.ready().then(() => room.leave());
      });
    }
    for (let count = 0; count < 3; count++) {
      expect(await timed(world, far.room.map('m').set('key', count))).toBeLessThan(5000);
    }
  });
});

describe('traffic follows the difference', () => {
  const sentBy = (hosts) => hosts.reduce((sum, host) => sum + host.bytesSent, 0);

  test('after a crash of the relay, though the members differ a little', async () => {
    const world = new World(1);
    const hosts = await enterAll(world, [...'abcdef']);
    await fill(world, hosts[0], 4000);
    await world.runFor(100);
    for (const host of hosts) for (const wire of host.wires) wire.up.stall(1000);
    const updates = hosts.map(({ room }) => room.update(room.id));
    await world.runFor(50);
    const before = sentBy(hosts);
    crashAll(world, []);
    await world.finish(Promise.all(updates));
    expect(Object.keys(await slots(world, hosts[0]))).toHaveLength(6);
    expect(sentBy(hosts) - before).toBeLessThan(hosts[0].room.inspect().bytes / 8);
  });

  test.each([1, 300])('for a member that returns after %i writes', async (count) => {
    const world = new World(1);
    const [a, b] = await enterAll(world, [...'abc']);
    await fill(world, a, 10_000);
    keepAway(b);
    await fill(world, a, count);
    const before = b.bytesSent;
    await letBack(world, b);
    // The commands, and their writer's receipt.
    expect(b.room.inspect().entries).toBe(10_000 + count + 1);
    expect(b.bytesSent - before).toBeLessThan(4000 + 40 * count);
  });
});

test('nobody waits for a replica that returns on a slow link with much to merge', async () => {
  const world = new World(1);
  const disk = new Disk(world);
  const away = await enter(world, 'away', { disk });
  for (let key = 0; key < 20; key++)
    await world.finish(away.room.map('m').set(`${key}`, new Uint8Array(10_000)));
  crashAll(world, [away]);
  const a = world.join('a');
  await world.finish(a.room.recover());
  await enterAll(world, ['b', 'c']);
  world.join('away', { disk, delays: { up: narrow(world, 20), down: narrow(world, 20) } });
  expect(Math.max(...(await writeFor(world, a, 20_000)))).toBeLessThan(200);
  expect(a.room.map('m').current.size).toBe(20);
});

describe('a keeper whose store fails', () => {
  async function kept() {
    const world = new World(1);
    const disk = new Disk(world);
    const keeper = world.startKeeper(disk, ['STORE_FAILED']);
    await world.runUntil(() => keeper.enlisted);
    return { world, disk, a: await enter(world, 'a') };
  }

  test.each([
    [
      'rejects',
      (disk) => (disk.write = () => Promise.reject(new Error('no space'))),
      (disk) => delete disk.write,
    ],
    ['hangs', (disk) => (disk.stuckUntil = 100_000), (disk) => (disk.stuckUntil = 0)],
    ['takes seconds', (disk) => (disk.delayMs = () => 1500), (disk) => (disk.delayMs = () => 1)],
  ])('pauses the room briefly and seldom when it %s, and returns once it works', async (_, spoil, mend) => {
    const { world, disk, a } = await kept();
    const { epoch } = a.room.inspect();
    spoil(disk);
    expect(Math.max(...(await writeFor(world, a, 60_000)))).toBeLessThan(1500);
    expect(a.room.inspect().epoch - epoch).toBeLessThan(15);
    mend(disk);
    expect(await world.runUntil(() => a.room.inspect().keepers.length === 1, 65_000)).toBe(true);
  });

  test('is still handed the room by the last member, if it was only slow', async () => {
    const { world, disk, a } = await kept();
    disk.stuckUntil = world.now + 4000;
    await write(world, a, 'late');
    await world.finish(a.room.leave());
    expect([a.errors, await slots(world, await enter(world, 'b'))]).toEqual([[], { a: 'late' }]);
  });
});

test('a member whose store hangs holds up another for seconds, and returns when it answers', async () => {
  const world = new World(1);
  const disks = { a: new Disk(world), b: new Disk(world) };
  const [a, b] = await enterAll(world, ['a', 'b'], disks);
  disks.b.stuckUntil = world.now + 20_000;
  expect(await timed(world, a.room.update(1))).toBeLessThan(6000);
  expect([await slots(world, b), b.errors]).toEqual([{ a: 1 }, []]);
});

test('a member whose store hangs keeps its seat if it has the only disk', async () => {
  const world = new World(1);
  const disk = new Disk(world);
  const [a, b] = await enterAll(world, ['a', 'b'], { a: disk });
  await write(world, a, 'stored');
  disk.stuckUntil = world.now + 7000;
  await write(world, b, 'late');
  await world.finish(b.room.leave());
  expect(await slots(world, a)).toEqual({ a: 'stored', b: 'late' });
});

describe("a member whose link carries a quarter of the room's traffic", () => {
  async function flooded() {
    const world = new World(1);
    await startKeeper(world);
    const [writer, other] = await enterAll(world, ['writer', 'other']);
    const slow = await enter(world, 'slow', { delays: { up: () => 10, down: narrow(world, 50) } });
    const statuses = [];
    slow.room.on('status', (status) => statuses.push(status));
    const flood = () => {
      void writer.room.update([world.now, new Uint8Array(20_000)]);
      writer.clock.after(100, flood);
    };
    flood();
    await world.runFor(10_000);
    return { world, slow, other, statuses };
  }

  test('stays within seconds of the present, and in the room', async () => {
    const { world, slow, statuses } = await flooded();
    for (let second = 0; second < 30; second++) {
      await world.runFor(1000);
      expect(world.now - slow.room.current.get('writer')[0]).toBeLessThan(3000);
    }
    expect(statuses).toEqual([]);
  });

  test('finishes its calls, and holds nobody up', async () => {
    const { world, slow, other } = await flooded();
    expect(await timed(world, slow.room.update(1))).toBeLessThan(4000);
    expect(await timed(world, slow.room.scan())).toBeLessThan(4000);
    expect(Math.max(...(await writeFor(world, other, 5000)))).toBeLessThan(200);
  });

  test('gets its turn while others join and leave, and they get in', async () => {
    const { world, slow } = await flooded();
    const waits = [];
    const visit = async ({ room }, start) => {
      await room.ready();
      waits.push(world.now - start);
      await room.leave();
    };
    for (let ms = 0; ms < 30_000; ms += 300)
      world.scheduler.after(ms, () => visit(world.join(`at ${ms}`), world.now));
    await world.runFor(3000);
    for (let count = 0; count < 3; count++)
      expect(await timed(world, slow.room.update(count))).toBeLessThan(6000);
    expect(waits.length).toBeGreaterThan(10);
    expect(Math.max(...waits)).toBeLessThan(4000);
  });

  test('gets its turn beside one that is less slow', async () => {
    const { world } = await flooded();
    const slower = await enter(world, 'slower', { delays: { up: () => 10, down: narrow(world, 15) } });
    await world.runFor(60_000);
    expect(await timed(world, slower.room.update(1))).toBeLessThan(15_000);
  });

  test('keeps a lock that it holds, and does not keep others from it for long', async () => {
    const { world, slow, other } = await flooded();
    const held = slow.room.lock('lock', () => 'kept');
    await world.runFor(2000);
    expect(
      await timed(
        world,
        other.room.lock('lock', () => {}),
      ),
    ).toBeLessThan(6000);
    expect(await world.finish(held)).toBe('kept');
  });
});
