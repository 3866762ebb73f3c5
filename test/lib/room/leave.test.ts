import { describe, expect, it } from 'vitest';
import { memoryStore } from '../../../clients/node/index.js';
import { refusingUrl } from '../../support/dead-ends.js';
import {
  enter,
  enterByProxy,
  failure,
  gather,
  keep,
  sent,
  slots,
  startRelay,
  untilMembers,
  untilStatus,
} from '../../support/rooms.js';

describe('leave', () => {
  it('lets the write in flight, the writes behind it and scans finish', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const finished = [];
    void ana.update(1).then(() => finished.push('first'));
    await sent();
    void ana.update(2).then(() => finished.push('second'));
    void ana.scan().then(() => finished.push('scan'));
    await ana.leave();
    expect(finished.sort()).toEqual(['first', 'scan', 'second']);
    expect(await slots(bo)).toEqual({ ana: 2 });
  });

  it('lets a write finish that was made before the room was live', async () => {
    const relay = await startRelay();
    const [bo] = await gather(relay, 'bo');
    const ana = enter(relay, 'ana');
    await Promise.all([ana.update('in passing'), ana.leave()]);
    expect(await slots(bo)).toEqual({ ana: 'in passing' });
  });

  it('refuses calls from the moment it is called, and may be called again', async () => {
    const [ana] = await gather(await startRelay(), 'ana');
    const left = ana.leave();
    expect(await failure(ana.update(1))).toMatchObject({ code: 'CLOSED', outcome: 'not-applied' });
    await Promise.all([left, ana.leave()]);
    expect([ana.status, ana.members]).toEqual(['closed', []]);
    for (const call of ['clear', 'scan', 'ready']) expect((await failure(ana[call]())).code).toBe('CLOSED');
  });

  it('does not wait for a relay that cannot be reached', async () => {
    const ana = enter({ url: await refusingUrl() }, 'ana', { timeoutMs: Infinity });
    const [error] = await Promise.all([failure(ana.update(1)), ana.leave()]);
    expect(error).toMatchObject({ code: 'CLOSED', outcome: 'not-applied' });
  });

  it('does not wait for members who are missing', async () => {
    const ana = enter(await startRelay(), 'ana', { minMembers: 2, timeoutMs: Infinity });
    const written = failure(ana.update(1));
    await untilStatus(ana, 'waiting');
    await ana.leave();
    expect(await written).toMatchObject({ code: 'CLOSED', outcome: 'not-applied' });
  });

  it('calls a write unknown if the relay goes away while it is in flight', async () => {
    const { room, link } = await enterByProxy(await startRelay(), 'ana');
    link.silence();
    const written = failure(room.update(1));
    await sent();
    const left = room.leave();
    // New connections now end at once.
    link.heal();
    link.onData = () => link.cut();
    link.cut();
    await left;
    expect(await written).toMatchObject({ code: 'CLOSED', outcome: 'unknown' });
  });
});

describe('with a keeper', () => {
  it('a value outlives the last member', async () => {
    const relay = await startRelay();
    await keep(relay);
    const ana = enter(relay, 'ana');
    await Promise.all([ana.update('kept'), ana.leave()]);
    expect(await slots(enter(relay, 'bo'))).toEqual({ ana: 'kept' });
  });

  it('a value outlives a last member that vanishes', async () => {
    const relay = await startRelay();
    await keep(relay);
    const { room, link } = await enterByProxy(relay, 'ana');
    await room.update('kept');
    link.onData = () => link.cut();
    link.cut();
    expect(await slots(enter(relay, 'bo'))).toEqual({ ana: 'kept' });
  });

  it('an idle room is unloaded, and is loaded again for the next member', async () => {
    const relay = await startRelay();
    const memory = memoryStore();
    let noteUnloaded;
    const unloaded = new Promise((resolve) => (noteUnloaded = resolve));
    const open = async (room) => {
      const replica = await memory.open(room);
      return { ...replica, close: () => replica.close().then(noteUnloaded) };
    };
    await keep(relay, { store: { ...memory, open } });
    const ana = enter(relay, 'ana');
    await Promise.all([ana.update('kept'), ana.leave()]);
    await unloaded;
    expect(await slots(enter(relay, 'bo'))).toEqual({ ana: 'kept' });
  });

  it('the keeper is no member and has no slot', async () => {
    const relay = await startRelay();
    await keep(relay);
    const ana = enter(relay, 'ana');
    expect([...(await ana.scan())]).toEqual([]);
    expect(ana.members).toEqual(['ana']);
  });
});

describe('with no keeper', () => {
  it('a slot stays for as long as anyone does', async () => {
    const relay = await startRelay();
    const [ana, bo] = await gather(relay, 'ana', 'bo');
    await ana.update('passed on');
    await ana.leave();
    const cy = enter(relay, 'cy');
    await untilMembers(cy, ['bo', 'cy']);
    await bo.leave();
    expect(await slots(cy)).toEqual({ ana: 'passed on' });
  });

  it.each([[['ana']], [['ana', 'bo', 'cy']]])('the room starts empty after %j have left', async (ids) => {
    const relay = await startRelay();
    const rooms = await gather(relay, ...ids);
    await Promise.all(rooms.map((room) => room.update('gone')));
    await Promise.all(rooms.map((room) => room.leave()));
    expect(await slots(enter(relay, 'di'))).toEqual({});
  });
});
