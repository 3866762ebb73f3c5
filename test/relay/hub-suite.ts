// What every hub must do. `start(options)` gives three addresses of the same rooms: one relay, or three on one Redis.
import { expect, it } from 'vitest';
import { checkHistory } from '../../lib/sim/checker.js';
import { SEQUENCER_REVISION } from '../../lib/wire/frames.js';
import { answerTo, enlist, greet, watch } from '../support/admission.js';
import { hello, RawPeer } from '../support/raw-peer.js';
import {
  enter,
  enterByProxy,
  failure,
  heard,
  keep,
  nextEvent,
  slots,
  untilMembers,
  untilPushed,
  untilStatus,
} from '../support/rooms.js';
import { memoryStore } from '../../lib/storage/store.js';

async function spread(relays, ...ids) {
  const rooms = ids.map((id, index) => enter(relays[index % relays.length], id));
  await Promise.all(rooms.map((room) => untilMembers(room, ids)));
  return rooms;
}

/** Counts the rooms that a keeper has been given. */
function countingStore() {
  const store = memoryStore();
  const rooms = new Set();
  return { ...store, rooms, open: (room) => (room.name && rooms.add(room.name), store.open(room)) };
}

export function hubSuite(start) {
  it('gives members and watchers one linearizable history', async () => {
    const relays = await start();
    const members = await spread(relays, 'a', 'b', 'c', 'd');
    const watchers = relays.map((relay, index) => enter(relay, `w${index}`, { role: 'watcher' }));
    const history = [];
    let clock = 0;
    const work = async (room) => {
      for (let value = 1; value <= 25; value++) {
        if (members.includes(room)) {
          const start = ++clock;
          await room.update(value);
          history.push({ peer: room.id, kind: 'update', value, start, end: ++clock });
        }
        const start = ++clock;
        history.push({ peer: room.id, kind: 'scan', snapshot: await slots(room), start, end: ++clock });
      }
    };
    await Promise.all([...members, ...watchers].map(work));
    expect(history).toHaveLength(275);
    expect(checkHistory(history)).toEqual({ ok: true });
  });

  it('carries large values both ways, and to a newcomer', async () => {
    const relays = await start();
    const rooms = await spread(relays, 'a', 'b', 'c');
    await Promise.all(rooms.map((room, index) => room.update(room.id.repeat(900_000 + index))));
    const { a, b, c } = await slots(enter(relays[1], 'late'));
    expect([a, b, c].map((text) => [text.length, new Set(text).size])).toEqual([
      [900_000, 1],
      [900_001, 1],
      [900_002, 1],
    ]);
  });

  it('keeps rooms apart, whatever their names', async () => {
    const relays = await start();
    const names = ['room', '{room}', 'room}:x', '*', 'snaproom:{keepers:0}', 'Room', 'a b\n'];
    await Promise.all(names.map((name) => enter(relays[0], 'writer', { name }).update(name)));
    const seen = await Promise.all(names.map((name) => slots(enter(relays[1], 'reader', { name }))));
    expect(seen).toEqual(names.map((name) => ({ writer: name })));
  });

  it('lets one member carry on when the others vanish', async () => {
    const relays = await start();
    const others = [await enterByProxy(relays[0], 'a'), await enterByProxy(relays[1], 'b')];
    const last = enter(relays[2], 'c');
    await untilMembers(last, ['a', 'b', 'c']);
    for (const { room } of others) await room.update(room.id);
    for (const { link } of others) link.close();
    await untilMembers(last, ['c']);
    await last.update('c');
    expect(await slots(last)).toEqual({ a: 'a', b: 'b', c: 'c' });
  });

  it('gives an id to the newer of two peers', async () => {
    const relays = await start();
    const [older] = await spread(relays, 'a', 'b');
    const error = nextEvent(older, 'error');
    await enter(relays[2], 'a').update('newer');
    expect((await error).code).toBe('ID_TAKEN');
  });

  it('keeps a room with a keeper after everyone has left', async () => {
    const relays = await start();
    await keep(relays[2]);
    const writer = enter(relays[0], 'a');
    await untilKeepers(writer, 1);
    await writer.update('kept');
    await writer.leave();
    expect(await slots(enter(relays[1], 'b'))).toEqual({ a: 'kept' });
  });

  it('gives each room to a few keepers, and to another when one goes', async () => {
    const relays = await start({ limits: { keepersPerRoom: 2 } });
    const stores = Array.from({ length: 5 }, countingStore);
    const keepers = await Promise.all(stores.map((store, index) => keep(relays[index % 3], { store })));
    await untilKnown(relays, 5);
    const rooms = Array.from({ length: 30 }, (_, index) =>
      enter(relays[index % 3], 'a', { name: `r${index}` }),
    );
    await Promise.all(rooms.map((room) => untilKeepers(room, 2)));
    expect(stores.reduce((sum, store) => sum + store.rooms.size, 0)).toBe(60);
    expect(stores.filter((store) => store.rooms.size > 0).length).toBeGreaterThan(3);

    const before = rooms[0].inspect().keepers;
    await keepers[stores.findIndex((store) => store.rooms.has('r0'))].close();
    await expect
      .poll(() => rooms[0].inspect().keepers.filter((id) => !before.includes(id)), POLL)
      .toHaveLength(1);
  });

  it('orphans a room whose replicas are away, and lets only a member recover it', async () => {
    const relays = await start();
    const { room, link } = await enterByProxy(relays[0], 'away');
    await room.update('unseen');
    link.close();
    const present = enter(relays[1], 'present');
    const watcher = enter(relays[2], 'w', { role: 'watcher' });
    await Promise.all([untilStatus(present, 'waiting'), untilStatus(watcher, 'waiting')]);
    expect(watcher.waitingFor).toEqual(['away']);
    expect((await failure(watcher.scan({ timeoutMs: 50 }))).code).toBe('ORPHANED');
    expect((await failure(watcher.recover())).code).toBe('READ_ONLY');

    const keeper = await RawPeer.connect(relays[2]);
    keeper.send(hello('k', { keeper: true }));
    await keeper.next('welcome');
    keeper.send({ type: 'recover', epoch: (await keeper.next('prepare')).epoch });
    expect((await keeper.closed).code).toBe('UNAUTHORIZED');
    expect(present.status).toBe('waiting');

    const recovered = nextEvent(watcher, 'recovered');
    await present.recover();
    await recovered;
    expect(await slots(watcher)).toEqual({});
  });

  it('feeds watchers with no epoch, and from another member when their source leaves', async () => {
    const relays = await start();
    const first = enter(relays[0], 'a');
    await first.update(1);
    const second = enter(relays[1], 'b');
    await untilMembers(first, ['a', 'b']);
    const { epoch } = first.inspect();
    const watchers = relays.map((relay) => enter(relay, undefined, { role: 'watcher' }));
    await Promise.all(watchers.map((watcher) => untilPushed(watcher, 'a', 1)));
    await watchers.pop().leave();
    await first.update(2);
    expect(first.inspect()).toMatchObject({ epoch, quorum: 2, members: ['a', 'b'] });
    await first.leave();
    await second.update(3);
    for (const watcher of watchers)
      expect([await slots(watcher), watcher.members]).toEqual([{ a: 2, b: 3 }, ['b']]);
  });

  it('closes one connection for a bad frame, and the room goes on', async () => {
    const relays = await start();
    const [a, b] = await spread(relays, 'a', 'b');
    const errors = [heard(a, 'error'), heard(b, 'error')];
    const raw = await RawPeer.connect(relays[2]);
    await raw.takeSeat('raw');
    raw.socket.send(Uint8Array.of(0xff));
    expect(await raw.closed).toMatchObject({ code: 'BAD_FRAME', wsReason: 'BAD_FRAME' });
    await a.update(1);
    expect([await slots(b), errors.flat()]).toEqual([{ a: 1 }, []]);
  });

  it('drops only a peer that has stopped reading', async () => {
    const relays = await start({ limits: { queueBytes: 2 ** 21 } });
    const [a, b] = await spread(relays, 'a', 'b');
    const statuses = [heard(a, 'status'), heard(b, 'status')];
    const raw = await RawPeer.connect(relays[2]);
    await raw.takeSeat('raw');
    await untilMembers(a, ['a', 'b', 'raw']);
    raw.socket.pause();
    let writes = 0;
    for (; a.members.includes('raw'); writes++) await a.update('x'.repeat(200_000));
    expect(writes * 200_000).toBeLessThan(2 ** 25);
    expect(statuses).toEqual([[], []]);
    await expect.poll(() => relays[2].metrics(), POLL).toMatch(/closes_total{code="(SLOW_READER|SILENT)"} 1/);
  });

  it('refuses outdated members, watchers and keepers if it is told to', async () => {
    const relays = await start({ refuseOutdated: true });
    await keep(relays[2]);
    const [a] = await spread(relays, 'a', 'b');
    for (const relay of relays) {
      for (const greeting of [hello('old'), hello('old', { keeper: true }), watch('old'), enlist('old')]) {
        const raw = await greet(relay, { ...greeting, revision: SEQUENCER_REVISION - 1 });
        expect(await raw.closed).toMatchObject({
          code: 'WRONG_VERSION',
          message: expect.stringMatching(/Reload the page, or upgrade/),
        });
      }
      expect(await answerTo(relay, watch('new', { revision: SEQUENCER_REVISION }))).toBe('welcome');
    }
    await a.update(1);
    expect(a.members).toEqual(['a', 'b']);
  });

  it('refuses a room past its limit, and takes it once another has closed', async () => {
    const [relay] = await start({ limits: { rooms: 1 } });
    const first = enter(relay, 'a', { name: 'first' });
    await first.ready();
    const second = enter(relay, 'a', { name: 'second' });
    expect((await nextEvent(second, 'error')).code).toBe('RELAY_FULL');
    await first.leave();
    await second.update(1);
  });
}

/** Keepers come and go with no event. */
export const POLL = { interval: 20, timeout: 30_000 };

export async function untilKeepers(room, count) {
  await expect.poll(() => room.inspect().keepers, POLL).toHaveLength(count);
}

export async function untilKnown(relays, keepers) {
  for (const relay of relays)
    await expect.poll(() => relay.metrics(), POLL).toContain(`snaproom_keepers ${keepers}\n`);
}
