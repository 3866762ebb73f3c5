// Quorums need keepers, and yet a slow or frozen one does not hold its room up. The times are simulated.
import { describe, expect, test } from 'vitest';
import { counted, keptRoom } from './kept-room.js';
import { narrow } from './network.js';
import { crashAll, enter, slots, stall, startKeeper, write } from './steps.js';
import { timed, writeFor } from './timing.js';
import { Disk, World } from './world.js';

const longestWrite = async (world, host, ms) => Math.max(...(await writeFor(world, host, ms)));

/** How many epochs open during the work. */
async function epochsDuring(world, work) {
  const { epoch } = world.record;
  await work();
  return world.record.epoch - epoch;
}

describe('a keeper that is steadily slow', () => {
  test.each([
    ['abc', 1, 4],
    ['abc', 50, 200],
    ['a', 1, 5],
    ['a', 100, 203],
  ])('is not waited for after a few seconds, even idle ones (%s at %i ms)', async (ids, hopMs, writeMs) => {
    const { world, links, members } = await keptRoom(2, ids, hopMs);
    links[1].ms = 100;
    await world.runFor(4000);
    expect(counted(world)).toHaveLength(1);
    expect(await longestWrite(world, members[0], 3000)).toBeLessThanOrEqual(writeMs + 1);
    expect(members[0].room.inspect().keepers).toHaveLength(2);
  });

  test('cannot reopen the room alone, and counts again once it has been fast for a while', async () => {
    const { world, keepers, disks, links, members } = await keptRoom(1, 'abc');
    links[0].ms = 100;
    await world.runFor(4000);
    expect(counted(world)).toEqual([]);
    links[0].ms = 1;
    expect(await world.runUntil(() => counted(world).length === 1, 15_000)).toBe(true);

    links[0].ms = 100;
    await world.runFor(4000);
    stall('down', keepers[0]);
    await write(world, members[0], 1);
    crashAll(world, [...members, ...keepers]);
    await startKeeper(world, disks[0]);
    const { room } = world.join('new');
    await world.runFor(15_000);
    expect(room.status).toBe('waiting');
  });

  describe.each([
    ['slots', ({ room }) => room.update(1)],
    ['a map', ({ room }) => room.map('m').set(room.id, 1)],
  ])('under writes to %s', (_, call) => {
    const keepWriting = (world, hosts, ms, endMs = world.now + ms) =>
      world.finish(
        Promise.all(
          hosts.map(async (host) => {
            while (world.now < endMs) await call(host);
          }),
        ),
      );

    test.each([1, 3])(
      'may be so for its disk, which an idle spell does not mend (%i write)',
      async (writers) => {
        const { world, disks, members } = await keptRoom(1, 'abc');
        const load = (ms) => keepWriting(world, members.slice(0, writers), ms);
        disks[0].delayMs = () => 150;
        await load(8000);
        expect(counted(world)).toEqual([]);
        expect(await epochsDuring(world, () => world.runFor(30_000).then(() => load(15_000)))).toBe(0);
        disks[0].delayMs = () => 1;
        await load(13_000);
        expect(counted(world)).toHaveLength(1);
      },
    );

    test.each([
      ['always take 30 ms', () => 30],
      ['take 5 to 30 ms', (random) => random.between(5, 30)],
      ['now and then take 90 ms', (random) => (random.chance(0.1) ? 90 : 2)],
    ])('is not one whose flushes %s', async (_, flushMs) => {
      for (const hopMs of [1, 10]) {
        const { world, disks, members } = await keptRoom(1, 'abc', hopMs);
        disks[0].delayMs = () => flushMs(world.random);
        const load = () =>
          keepWriting(world, [members[0]], 8000).then(() => keepWriting(world, members, 8000));
        expect(await epochsDuring(world, load)).toBe(0);
      }
    });
  });

  test('is not one that is only slow to answer the probes that all its rooms get at once', async () => {
    const { world, links } = await keptRoom(1, 'abc');
    Object.defineProperty(links[0], 'ms', { get: () => (world.now % 1000 < 5 ? 150 : 1) });
    expect(await epochsDuring(world, () => world.runFor(30_000))).toBe(0);
  });

  test('starts few epochs if its delay comes and goes', async () => {
    const { world, links } = await keptRoom(1, 'abc');
    Object.defineProperty(links[0], 'ms', { get: () => (world.now % 20_000 < 5000 ? 100 : 1) });
    expect(await epochsDuring(world, () => world.runFor(300_000))).toBeLessThanOrEqual(3);
  });
});

describe('a frozen keeper', () => {
  test.each([0, 1, 2])('delays no call if it is number %i of three', async (at) => {
    const { world, keepers, members } = await keptRoom(3, 'abc');
    const { epoch } = world.record;
    stall('down', keepers[at]);
    // The round trips of the writer and of one other member.
    expect(await longestWrite(world, members[0], 4000)).toBe(40);
    expect(world.record.epoch).toBe(epoch);
  });

  test.each([
    [1, 1, 'a'],
    [1, 1, 'abcd'],
    [2, 3, 'abcd'],
  ])('loses its seat after about a second (%i of %i, with %s)', async (frozen, keeperCount, ids) => {
    const { world, keepers, members } = await keptRoom(keeperCount, ids);
    stall('down', ...keepers.slice(0, frozen));
    const waitedMs = await timed(world, members[0].room.update(1));
    expect(waitedMs).toBeGreaterThan(900);
    expect(waitedMs).toBeLessThan(1500);
    expect(counted(world)).toHaveLength(keeperCount - frozen);
  });

  test('loses it in a handover too', async () => {
    const { world, keepers, members } = await keptRoom(1, 'abc');
    stall('down', keepers[0]);
    expect(await timed(world, members[0].room.leave())).toBeLessThan(1500);
  });

  test('loses it if it freezes late in a flush, when the room has fallen still', async () => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abc');
    disks[0].stuckUntil = world.now + 900;
    world.scheduler.after(850, () => stall('up', keepers[0]));
    expect(await timed(world, members[0].room.update(1))).toBeLessThan(4100);
  });

  test('is let back later each time', async () => {
    const { world, keepers, members } = await keptRoom(1, 'abc');
    const awayMs = [];
    while (awayMs.length < 3) {
      for (const wire of keepers[0].wires) wire.down.stall(1500);
      await write(world, members[0], 1);
      const start = world.now;
      await world.runUntil(() => counted(world).length === 1);
      awayMs.push(world.now - start);
      await world.runFor(500);
    }
    expect(awayMs.map((ms) => Math.ceil(ms / 1000))).toEqual([2, 4, 8]);
  });

  test('keeps its seat if it is the last whole replica', async () => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abc');
    await write(world, members[0], new Uint8Array(100_000));
    crashAll(world, [...members, ...keepers]);
    const newcomers = ['n', 'm'].map((id) => world.join(id));
    await world.runFor(1000);
    const keeper = await startKeeper(world, disks[0]);
    // It freezes between its offer and the first page that it is asked for.
    await world.runUntil(() => keeper.wires.size === 2);
    const wire = [...keeper.wires][1];
    const send = wire.send.bind(wire);
    wire.send = (message) => {
      if (message.length > 10_000) {
        wire.up.stall(3000);
        wire.send = send;
      }
      send(message);
    };
    expect(await timed(world, newcomers[0].room.ready())).toBeGreaterThan(3000);
    expect(Object.keys(await slots(world, newcomers[0]))).toEqual(['a']);
    expect(keeper.wires.has(wire)).toBe(true);
  });

  test('keeps its seat if nobody else is heard either', async () => {
    const { world, keepers, members } = await keptRoom(1, 'abc');
    const update = members[0].room.update(1);
    await world.runFor(1);
    for (const wire of keepers[0].wires) wire.down.stall(1600);
    for (const host of members) for (const wire of host.wires) wire.down.stall(1700);
    expect(await epochsDuring(world, () => world.finish(update).then(() => world.runFor(1000)))).toBe(0);
  });
});

describe('a healthy keeper keeps its seat', () => {
  test.each(['a', 'abc'])('beside far members (%s), busy or idle', async (ids) => {
    const { world, members } = await keptRoom(1, ids, 700);
    await world.runFor(10_000);
    const work = () => writeFor(world, members[0], 20_000).then(() => world.runFor(20_000));
    expect(await epochsDuring(world, work)).toBe(0);
  });

  test.each(['relay', 'relay and keeper'])('through pauses of the %s', async (paused) => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abc');
    let untilMs = 0;
    for (const { clock } of paused === 'relay' ? [world.relay] : [world.relay, keepers[0]]) {
      const { after } = clock;
      clock.after = (ms, then) => {
        let cancel = after(ms, () =>
          world.now < untilMs ? (cancel = after(untilMs - world.now, then)) : then(),
        );
        return () => cancel();
      };
    }
    const pauses = async () => {
      for (let afterMs = 5; afterMs < 500; afterMs += 45) {
        // The flush ends just after the pause.
        if (paused !== 'relay') disks[0].stuckUntil = world.now + afterMs + 3010;
        const update = members[0].room.update(1);
        await world.runFor(afterMs);
        untilMs = world.now + 3000;
        // What has come meanwhile is read after the timers have run, and the keeper's last.
        for (const wire of world.relay.wires) wire.up.stall(keepers[0].wires.has(wire) ? 3005 : 3001);
        await world.finish(update);
        await world.runFor(untilMs - world.now + 1000);
        await writeFor(world, members[0], 2000);
      }
    };
    expect(await epochsDuring(world, pauses)).toBe(0);
  });

  test('while it fetches the base over a slow link', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const away = await enter(world, 'away', { disk });
    await write(world, away, new Uint8Array(300_000));
    crashAll(world, [away]);
    const waiting = world.join('waiting');
    world.delays = () => ({ up: () => 10, down: narrow(world, 50) });
    const keeper = await startKeeper(world);
    await world.runFor(2000);
    const wires = [...keeper.wires];
    world.delays = () => ({ up: () => 10, down: () => 10 });
    void world.join('away', { disk });
    await world.finish(waiting.room.ready());
    await world.runUntil(() => keeper.bytesReceived > 300_000);
    await world.runFor(1000);
    expect([...keeper.wires]).toEqual(wires);
    expect(waiting.room.inspect().keepers).toHaveLength(1);
  });
});

describe('a stuck store', () => {
  test('costs the only keeper its seat, though the members are a majority', async () => {
    const { world, disks, members } = await keptRoom(1, 'abcd');
    disks[0].stuckUntil = world.now + 20_000;
    expect(await timed(world, members[0].room.update(1))).toBeLessThan(1500);
  });

  test('does not keep a new room shut, nor cost the keeper its seat there', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    await startKeeper(world, disk);
    const members = [...'abc'].map((id) => world.join(id));
    await world.runUntil(() => disk.rows.has('meta'));
    disk.stuckUntil = world.now + 20_000;
    expect(await timed(world, members[0].room.update(1))).toBeLessThan(1500);
    expect(world.record.kept).toBe(true);
  });
});
