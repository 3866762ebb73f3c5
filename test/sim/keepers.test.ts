// Keepers are in every quorum, so they reopen a room by themselves. Directed schedules on the simulated network.
import { describe, expect, test } from 'vitest';
import { decodeRecord, encodeRecord } from '../../relay/records/format.js';
import { counted, keptRoom } from './kept-room.js';
import { crashAll, enter, enterAll, keepAway, slots, stall, startKeeper, write } from './steps.js';
import { Disk, World } from './world.js';

/** Whether the call finishes within 300 ms, which is long before any keeper loses its seat. */
async function finishesSoon(world, call) {
  let finished = false;
  void call.then(() => (finished = true));
  await world.runFor(300);
  return finished;
}

/** Joins, and gives why the room does not open. */
async function orphanedFor(world, id) {
  const { room } = world.join(id);
  const failure = await world.finish(room.scan({ timeoutMs: 15_000 }).catch((error) => error));
  expect(failure.code).toBe('ORPHANED');
  return { room, message: failure.message };
}

describe('without a majority of the keepers', () => {
  test.each([
    [1, 1],
    [1, 2],
    [2, 3],
  ])('no write or scan finishes: %i of %i are silent', async (silent, keeperCount) => {
    const { world, keepers, members } = await keptRoom(keeperCount, 'abcd');
    stall('down', ...keepers.slice(0, silent));
    const [a, b] = members.map(({ room }) => room);
    // The scan goes first, or it would also be waiting for the write.
    expect(await finishesSoon(world, b.scan())).toBe(false);
    expect(await finishesSoon(world, a.update(1))).toBe(false);
  });

  test('no epoch opens', async () => {
    const { world, disks, members } = await keptRoom(1, 'abcd');
    const { epoch } = world.record;
    disks[0].stuckUntil = world.now + 800;
    void members[3].room.leave();
    await world.runFor(700);
    expect(world.record.epoch).toBe(epoch);
    await world.runFor(300);
    expect(world.record.replicas).toHaveLength(4);
  });
});

describe('when the relay and every member have died', () => {
  test('one keeper of one reopens the room with every write, in the same lineage', async () => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abcd');
    const { lineage } = world.record;
    disks[0].delayMs = () => 30;
    await write(world, members[0], 1);
    crashAll(world, [...members, ...keepers]);
    await startKeeper(world, disks[0]);
    expect(await slots(world, await enter(world, 'new'))).toEqual({ a: 1 });
    expect(world.record.lineage).toBe(lineage);
  });

  test.each(['a write', 'the base'])('two of three do, though one of them missed %s', async (missed) => {
    const { world, keepers, disks, members } = await keptRoom(3, 'abcd');
    stall('down', keepers[0]);
    if (missed === 'the base') await world.finish(members[3].room.leave());
    await write(world, members[0], 1);
    expect(counted(world)).toHaveLength(3);
    crashAll(world, [...members, ...keepers]);
    await startKeeper(world, disks[0]);
    const { room } = await orphanedFor(world, 'new');
    await startKeeper(world, disks[1]);
    expect(await slots(world, { room })).toEqual({ a: 1 });
  });

  test('a majority of the seats still does, with no keeper, and the room says how many that takes', async () => {
    const world = new World(1);
    const disks = Object.fromEntries([...'abcd'].map((id) => [id, new Disk(world)]));
    const keeper = await startKeeper(world);
    const members = await enterAll(world, [...'abcd'], disks);
    await write(world, members[0], 1);
    crashAll(world, [...members, keeper]);
    world.join('b', { disk: disks.b });
    const { room, message } = await orphanedFor(world, 'new');
    expect(message).toContain('2 of');
    expect([...room.waitingFor].sort()).toEqual([...'acd', expect.stringMatching('keeper')]);
    for (const id of 'cd') world.join(id, { disk: disks[id] });
    expect(await slots(world, { room })).toEqual({ a: 1 });
  });

  test('keepers with no disk do not keep the one that has a disk from reopening it', async () => {
    const world = new World(1);
    const disk = new Disk(world);
    const keepers = [await startKeeper(world, disk)];
    while (keepers.length < 3) {
      const memory = new Disk(world);
      keepers.push(
        await startKeeper(world, { storeFor: (host) => ({ ...memory.storeFor(host), durable: false }) }),
      );
    }
    const members = await enterAll(world, [...'abcd']);
    await write(world, members[0], 1);
    crashAll(world, [...members, ...keepers]);
    await startKeeper(world, disk);
    expect(await slots(world, await enter(world, 'new'))).toEqual({ a: 1 });
  });

  test('a keeper whose store has gone back in time does not vouch for a member that missed a write', async () => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abc');
    const old = new Map(disks[0].rows);
    const disk = new Disk(world);
    const stale = await enter(world, 'stale', { disk });
    stall('down', stale);
    await write(world, members[0], 1);
    crashAll(world, [...members, stale, ...keepers]);
    disks[0].restore(old);
    await startKeeper(world, disks[0]);
    world.join('stale', { disk });
    await orphanedFor(world, 'new');
  });

  test('a record that has lost its marks, as under an older relay, needs a majority again', async () => {
    const { world, keepers, disks, members } = await keptRoom(1, 'abcd');
    const { record } = world;
    expect(decodeRecord(encodeRecord(record)).replicas).toEqual(record.replicas);
    crashAll(world, [...members, ...keepers]);
    world.records.restore([
      ['room', { ...record, replicas: record.replicas.map(({ replica, id }) => ({ replica, id })) }],
    ]);
    await startKeeper(world, disks[0]);
    const { room } = await orphanedFor(world, 'new');
    await world.finish(room.recover());
    expect(world.record.sequencedSince).toBeGreaterThan(record.epoch);
  });
});

test('a member left on the old host cannot scan or write once the keeper has reopened the room on a new one', async () => {
  const { world, keepers, disks, members } = await keptRoom(1, 'abc');
  await write(world, members[0], 'old');
  const old = world.replaceRelay();
  // Every new connection reaches the new host, and the old one does not learn that the keeper has gone.
  world.replaced = undefined;
  world.silentCuts = 1;
  keepers[0].kill();
  world.silentCuts = 0;
  // Its timers stand still, so it does not even find the keeper silent.
  const { after } = old.clock;
  old.clock.after = (ms, then) => (ms === 0 ? after(ms, then) : () => {});
  await startKeeper(world, disks[0]);
  await write(world, await enter(world, 'new'), 'new');

  const scan = members[0].room.scan();
  expect(await finishesSoon(world, scan)).toBe(false);
  expect(await finishesSoon(world, members[1].room.update('late'))).toBe(false);
  old.kill();
  expect((await world.finish(scan)).get('new')).toBe('new');
});

test('a backup of a room in use reopens by itself, in a new lineage that takes in later writes', async () => {
  const { world, keepers, disks, members } = await keptRoom(1, 'abc');
  const away = await enter(world, 'away', { disk: new Disk(world) });
  const set = ({ room }, key) => world.finish(room.map('m').set(key, 1));
  await set(away, 'before');
  const backup = world.backUp(disks[0]);
  const { lineage } = world.record;
  await set(away, 'after');
  keepAway(away);
  for (const host of [world.relay, ...members, ...keepers]) host.kill();
  world.restore(backup);
  world.startRelay();
  await startKeeper(world, disks[0]);
  const newcomer = await enter(world, 'new');
  const keys = async () => [...(await world.finish(newcomer.room.map('m').entries())).keys()].sort();
  expect(await keys()).toEqual(['before']);
  expect(world.record.lineage).not.toBe(lineage);
  away.offlineUntil = 0;
  await world.runUntil(() => newcomer.room.members.includes('away'));
  expect(await keys()).toEqual(['after', 'before']);
});
