import { describe, expect, it } from 'vitest';
import { platform } from '../../../clients/platform.js';
import { assertCommutes } from '../../../lib/sim/commutes.js';
import { Core } from '../../../lib/core/core.js';
import { prefixOf } from '../../../lib/protocol/keys.js';
import { settingsFrom } from '../../../lib/session/options.js';
import { Proxy } from '../../support/proxy.mjs';
import {
  enter,
  enterByProxy,
  failure,
  gather,
  heard,
  keep,
  nextEvent,
  ROOM,
  slots,
  startRelay,
  untilMembers,
  untilState,
} from '../../support/rooms.js';

const sum = { initial: 0, apply: (total, amount) => total + amount };

describe('named slots', () => {
  it("are apart from each other and from the room's own, and stay when their owner leaves", async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    await Promise.all([ana.update(0), ana.slots('a').update(1), ana.slots('a1:').update(2)]);
    await ana.leave();
    expect(await bo.slots('a').scan()).toEqual(new Map([['ana', 1]]));
    expect(await bo.slots('a1:').scan()).toEqual(new Map([['ana', 2]]));
    expect(await slots(bo)).toEqual({ ana: 0 });
  });

  it('push only their own changes, and never run ahead of another object', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const seen = [];
    bo.slots('a').subscribe((a) => seen.push([a.get('ana'), bo.slots('b').current.get('ana')]));
    await Promise.all([ana.slots('a').update(1), ana.slots('b').update(1)]);
    await ana.slots('b').update(2);
    await bo.scan();
    expect(seen).toEqual([
      [undefined, undefined],
      [1, 1],
    ]);
  });
});

describe('ephemeral slots', () => {
  const cursors = (room) => room.slots('cursors', { ephemeral: true });

  it('vanish with their owner, also when another peer takes its id', async () => {
    const relay = await startRelay();
    const [ana, bo, cy] = await gather(relay, 'ana', 'bo', 'cy');
    await Promise.all([cursors(ana).update(1), cursors(bo).update(2)]);
    await ana.leave();
    expect(await cursors(cy).scan()).toEqual(new Map([['bo', 2]]));
    expect(await cursors(enter(relay, 'bo')).scan()).toEqual(new Map());
  });

  it('are published again after a reconnect, unless they were cleared', async () => {
    const relay = await startRelay();
    const bo = enter(relay, 'bo');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const status = ana.slots('status', { ephemeral: true });
    await Promise.all([cursors(ana).update('here'), status.update('busy')]);
    await status.clear();
    await untilState(cursors(bo), (all) => all.has('ana'));
    link.cut();
    await untilState(cursors(bo), (all) => !all.has('ana'));
    await untilState(cursors(bo), (all) => all.get('ana') === 'here');
    expect(await status.scan()).toEqual(new Map());
  });
});

describe('a counter', () => {
  it('sums what everyone adds, also those who have left', async () => {
    const relay = await startRelay();
    const rooms = await gather(relay, 'a', 'b', 'c');
    await Promise.all(rooms.flatMap((room) => [1, 10, -3, undefined].map((n) => room.counter('n').add(n))));
    await rooms[0].leave();
    await enter(relay, 'd').counter('n').add(100);
    expect(await rooms[1].counter('n').get()).toBe(127);
    expect(rooms[1].counter('n').current).toBe(127);
  });

  it.each([0.5, NaN, '1', 2 ** 53, null])('refuses to add %s', async (amount) => {
    const added = enter(await startRelay())
      .counter('n')
      .add(amount);
    expect(await failure(added)).toMatchObject({ code: 'INVALID_VALUE', outcome: 'not-applied' });
  });
});

describe('a map', () => {
  it("lets any member replace and delete another's keys, and sorts them", async () => {
    const [ana, bo] = (await gather(await startRelay(), 'ana', 'bo')).map((room) => room.map('m'));
    for (const key of ['z', '__proto__', '', 'é', 'gone']) await ana.set(key, 'ana');
    await Promise.all([bo.set('z', undefined), bo.delete('gone'), bo.delete('never there')]);
    expect([...(await ana.entries())]).toEqual([
      ['', 'ana'],
      ['__proto__', 'ana'],
      ['z', undefined],
      ['é', 'ana'],
    ]);
    expect([await bo.get('é'), await bo.get('e\u0301'), await bo.get('gone')]).toEqual([
      'ana',
      undefined,
      undefined,
    ]);
  });

  it('keeps its place among the writes of its peer, though it scans first', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const seen = [];
    bo.subscribe((all) => all.has('ana') && seen.push(bo.map('m').current.get('key')));
    await Promise.all([ana.map('m').set('key', 1), ana.map('m').set('key', 2), ana.update('after')]);
    await bo.scan();
    expect(seen).toEqual([2]);
  });

  it('pushes sorted states, and leaves the earlier ones as they were', async () => {
    const map = enter(await startRelay()).map('m');
    await Promise.all([...'bdf'].map((key) => map.set(key, 1)));
    const states = [map.current];
    for (const write of [
      () => map.set('d', 2),
      () => map.set('a', 3),
      () => map.delete('b'),
      () => map.set('c', 4),
    ]) {
      await write();
      states.push(map.current);
    }
    expect(states.map((state) => [...state].flat().join(''))).toEqual([
      'b1d1f1',
      'b1d2f1',
      'a3b1d2f1',
      'a3d2f1',
      'a3c4d2f1',
    ]);
  });

  it.each([5, null, 'x'.repeat(1025), '\ud800'])('refuses a bad key (%#)', async (key) => {
    const map = enter(await startRelay()).map('m');
    expect(await failure(map.set(key, 1))).toMatchObject({ code: 'INVALID_NAME', outcome: 'not-applied' });
    expect((await failure(map.get(key))).code).toBe('INVALID_NAME');
  });

  it('forgets deleted keys, though nobody joins or leaves', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const map = ana.map('m');
    for (let round = 0; round < 20; round++) {
      const keys = Array.from({ length: 500 }, (_, index) => `${round}.${index}`);
      await Promise.all(keys.map((key) => map.set(key, 1)));
      await Promise.all(keys.map((key) => map.delete(key)));
    }
    expect(await bo.map('m').entries()).toEqual(new Map());
    expect(bo.inspect().entries).toBeLessThan(2000);
  });

  it('stays small however many peers have written', async () => {
    const relay = await startRelay();
    const stayer = enter(relay, 'stayer');
    const visit = async (index) => {
      const room = enter(relay, `passing ${index}`);
      await Promise.all([room.map('m').set('key', index), room.counter('n').add()]);
      await room.leave();
    };
    await stayer.ready();
    for (let index = 0; index < 150; index++) await visit(index);
    expect([await stayer.map('m').get('key'), await stayer.counter('n').get()]).toEqual([149, 150]);
    expect(stayer.inspect().entries).toBeLessThan(70);
  });
});

describe('a machine', () => {
  it('applies each command once, on every peer, and a query applies only the new ones', async () => {
    const relay = await startRelay();
    const [ana, bo] = await gather(relay, 'ana', 'bo');
    let applied = 0;
    const counted = bo.machine('sum', { initial: 0, apply: (total, amount) => (applied++, total + amount) });
    await Promise.all([1, 1, 1].map((amount) => ana.machine('sum', sum).update(amount)));
    expect(await counted.query((total) => total)).toBe(3);
    await counted.update(10);
    expect(await counted.query((total) => total)).toBe(13);
    expect(applied).toBe(4);
    expect(await enter(relay).machine('sum', sum).query(String)).toBe('13');
  });

  it('sends a command in the same few bytes, however many came before', async () => {
    const relay = await startRelay();
    await keep(relay);
    const link = await Proxy.to(relay.port);
    const machine = enter(link, 'ana').machine('sum', sum);
    await Promise.all(Array.from({ length: 2000 }, () => machine.update(1)));
    const before = link.bytesCarried;
    await machine.update(1);
    expect(link.bytesCarried - before).toBeLessThan(200);
    link.close();
  });

  it('may change its state in place, and leaves the initial one alone', async () => {
    const initial = new Set();
    const machine = enter(await startRelay()).machine('set', {
      initial,
      apply: (set, item) => void set.add(item),
    });
    await machine.update('a');
    expect(await machine.query((set) => [...set])).toEqual(['a']);
    expect(initial.size).toBe(0);
  });

  it('reports an apply that throws and goes on, and rejects a query that throws', async () => {
    const room = enter(await startRelay());
    const errors = heard(room, 'error');
    const machine = room.machine('sum', { initial: 0, apply: (total, { amount }) => total + amount });
    await Promise.all([machine.update(null), machine.update({ amount: 2 })]);
    expect(await failure(machine.query((total) => total.no.such))).toBeInstanceOf(TypeError);
    expect(await machine.query((total) => total)).toBe(2);
    expect(errors.map(({ code }) => code)).toEqual(['CALLBACK_FAILED']);
  });
});

describe('assertCommutes', () => {
  it('accepts sums, and keys that are added in another order', () => {
    const tags = { initial: {}, apply: (state, tag) => ({ ...state, [tag]: new Set([tag]) }) };
    expect(() => assertCommutes(sum, [1, -2, 5])).not.toThrow();
    expect(() => assertCommutes(tags, ['a', 'b'])).not.toThrow();
  });

  it('names the commands, also if they clash only in a later state', () => {
    const list = { initial: [], apply: (items, item) => [...items, item] };
    const capped = { initial: 5, apply: (total, amount) => Math.min(7, total + amount) };
    expect(() => assertCommutes(list, ['a', 'b'])).toThrow(
      '"a" and "b" do not commute: one order gives ["a", "b"]',
    );
    expect(() => assertCommutes(capped, [2, -1])).toThrow('2 and -1 do not commute after [2]');
  });
});

describe('one name for two kinds', () => {
  it('throws at once in one peer, which otherwise gets the same object again', async () => {
    const room = enter(await startRelay());
    expect(room.map('é')).toBe(room.map('e\u0301'));
    room.slots('s');
    const conflict = expect.objectContaining({ code: 'NAME_CONFLICT' });
    expect(() => room.counter('é')).toThrow(conflict);
    expect(() => room.slots('s', { ephemeral: true })).toThrow(conflict);
  });

  it("fails another peer's calls, and leaves the first object whole", async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    await ana.counter('score').add();
    expect(await failure(bo.map('score').set('a', 1))).toMatchObject({
      code: 'NAME_CONFLICT',
      outcome: 'not-applied',
      message: expect.stringMatching(/"score".*counter.*map/),
    });
    expect((await failure(bo.map('score').entries())).code).toBe('NAME_CONFLICT');
    bo.map('score').subscribe(() => {});
    expect((await nextEvent(bo, 'error')).code).toBe('NAME_CONFLICT');
    expect(await ana.counter('score').get()).toBe(1);
  });
});

it("another peer's value that cannot be decoded is reported once and left out", async () => {
  const relay = await startRelay();
  const ana = enter(relay, 'ana');
  const errors = heard(ana, 'error');
  const odd = new Core({ ...settingsFrom({ id: 'odd' }), urls: [relay.url], room: ROOM }, platform);
  await Promise.all([ana.update(1), ana.map('m').set('fine', 1), ana.machine('sum', sum).update(1)]);
  for (const key of ['', `${prefixOf('map', 'm')}bad`, `${prefixOf('machine', 'sum')}0`]) {
    await odd.write(undefined, () => ({
      sequencer: 'wanted',
      edits: () => [{ key, bytes: Uint8Array.of(0x1c) }],
    }));
  }
  await odd.leave();
  for (let pass = 0; pass < 2; pass++) {
    expect(await slots(ana)).toEqual({ ana: 1 });
    expect(await ana.map('m').entries()).toEqual(new Map([['fine', 1]]));
    expect(await ana.machine('sum', sum).query((total) => total)).toBe(1);
  }
  expect(errors.map(({ code }) => code)).toEqual(Array(3).fill('UNREADABLE_VALUE'));
});

it('inspect() gives the epoch, the quorum, the objects and the recent calls', async () => {
  const relay = await startRelay();
  await keep(relay);
  const [ana, bo] = await gather(relay, 'ana', 'bo');
  await ana.map('m').set('key', 1);
  const { epoch } = ana.inspect();
  expect(ana.inspect()).toMatchObject({
    quorum: 2,
    members: ['ana', 'bo'],
    keepers: [expect.any(String)],
    objects: expect.arrayContaining([{ kind: 'map', name: 'm', entries: 1 }]),
    calls: [{ name: 'set', ms: expect.any(Number) }],
  });
  await bo.leave();
  await untilMembers(ana, ['ana']);
  expect(ana.inspect().epoch).toBeGreaterThan(epoch);
});
