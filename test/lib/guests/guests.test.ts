import { describe, expect, it } from 'vitest';
import { Proxy } from '../../support/proxy.mjs';
import {
  enter,
  failure,
  keep,
  nextEvent,
  slots,
  startRelay,
  untilState,
  untilStatus,
} from '../../support/rooms.js';

const guest = (relay, id, options) => enter(relay, id, { role: 'guest', ...options });
const increment = (room) => room.map('m').update('n', (n = 0) => n + 1);

async function keptRelay(options) {
  const relay = await startRelay(options);
  await keep(relay);
  return relay;
}

describe.each([
  ['a keeper', undefined],
  ['a keeper', 'a secret'],
  ['a member', undefined],
])('with %s as the source, and the secret %j', (source, secret) => {
  it('guests have every object, and cause no handover', async () => {
    const relay = source === 'a keeper' ? await keptRelay() : await startRelay();
    if (source === 'a member') await enter(relay, 'host').ready();
    const ana = guest(relay, 'ana', { secret });
    await ana.ready();
    const { epoch } = ana.inspect();
    const bo = guest(relay, 'bo', { secret });
    const log = {
      ordered: true,
      initial: [],
      apply: (state, command, { by }) => void state.push([by, command]),
    };
    const sum = { initial: 0, apply: (total, amount) => total + amount };
    const tokens = [];
    const work = async (room) => {
      await Promise.all([
        room.update(room.id),
        increment(room),
        room.counter('c').add(2),
        room.machine('sum', sum).update(3),
      ]);
      await room.lock('lock', ({ token }) => tokens.push(token));
      return room.once('once', () => room.id);
    };
    const [first, second] = await Promise.all([ana, bo].map(work));
    for (const room of [ana, bo]) await room.machine('log', log).update(1);
    expect(first).toBe(second);
    expect(tokens[1]).toBeGreaterThan(tokens[0]);
    expect(await slots(bo)).toEqual({ ana: 'ana', bo: 'bo' });
    expect(await bo.transact((tx) => [tx.map('m').get('n'), tx.counter('c').get()])).toEqual([2, 4]);
    expect(await ana.machine('sum', sum).query((total) => total)).toBe(6);
    expect(await ana.machine('log', log).query((state) => state)).toEqual([
      ['ana', 1],
      ['bo', 1],
    ]);
    await bo.leave();
    await ana.scan();
    expect([ana.inspect().epoch, ana.members]).toEqual([epoch, source === 'a member' ? ['host'] : []]);
  });
});

describe('a guest', () => {
  it('takes its presence and its lock with it, and brings its presence back', async () => {
    const relay = await keptRelay();
    const link = await Proxy.to(relay.port);
    const [ana, bo] = [guest(link, 'ana'), guest(relay, 'bo')];
    const here = (room) => room.slots('here', { ephemeral: true });
    await here(ana).update(1);
    let held;
    const holding = new Promise((resolve) => (held = resolve));
    const lost = failure(
      ana.lock(
        'lock',
        ({ signal }) => (held(), new Promise((resolve) => signal.addEventListener('abort', resolve))),
      ),
    );
    await holding;
    expect(await failure(bo.lock('lock', () => {}, { ifAvailable: true }))).toMatchObject({
      code: 'LOCK_BUSY',
    });
    await untilState(here(bo), (present) => present.has('ana'));
    const gone = untilState(here(bo), (present) => !present.has('ana'));
    link.cut();
    await gone;
    await bo.lock('lock', () => {});
    expect(await lost).toMatchObject({ code: 'LOCK_LOST' });
    await untilState(here(bo), (present) => present.has('ana'));
    await ana.leave();
    await link.close();
  });

  it('is sent only the objects that it uses, and after a short absence only what has changed', async () => {
    const relay = await keptRelay();
    const host = enter(relay, 'host');
    const fill = (name) =>
      Promise.all(
        Array.from({ length: 300 }, (_, key) => host.map(name).set(`${key}`, new Uint8Array(2000))),
      );
    await Promise.all([fill('used'), fill('unused')]);
    const link = await Proxy.to(relay.port);
    const ana = guest(link, 'ana');
    await ana.map('unused').set('mine', 1);
    expect(link.bytesCarried).toBeLessThan(10_000);
    expect((await ana.map('used').entries()).size).toBe(300);
    expect(link.bytesCarried).toBeLessThan(700_000);

    link.silence();
    await Promise.all([host.map('used').delete('0'), host.map('used').set('new', 1), fill('unused')]);
    link.bytesCarried = 0;
    link.heal();
    link.cut();
    await untilStatus(ana, 'connecting');
    const entries = await ana.map('used').entries();
    expect([entries.size, entries.has('0'), entries.get('new')]).toEqual([300, false, 1]);
    expect(link.bytesCarried).toBeLessThan(10_000);
    await ana.leave();
    await link.close();
  });

  it('pushes no state of an object before it holds that', async () => {
    const relay = await keptRelay();
    await enter(relay, 'host').map('m').set('k', 1);
    const ana = guest(relay, 'ana');
    await ana.scan();
    const first = (object) => new Promise((resolve) => object.subscribe(resolve));
    expect(await Promise.all([first(ana.map('m')), first(ana.map('empty'))])).toEqual([
      new Map([['k', 1]]),
      new Map(),
    ]);
  });

  it('can go through more objects than it can hold at a time', async () => {
    const ana = guest(await keptRelay(), 'ana');
    await ana.map('0').set('k', 1);
    for (const from of [0, 700])
      await Promise.all(Array.from({ length: 700 }, (_, name) => ana.map(`${from + name}`).get('k')));
    expect(ana.inspect().entries).toBe(0);
    expect(await ana.map('0').get('k')).toBe(1);
  });

  it('has its id to itself, among members too', async () => {
    const relay = await keptRelay();
    let older = enter(relay, 'ana');
    for (const role of ['guest', 'guest', 'member']) {
      await older.update('older');
      const replaced = nextEvent(older, 'error');
      older = enter(relay, 'ana', { role });
      await older.update(role);
      expect([(await replaced).code, await slots(older)]).toEqual(['ID_TAKEN', { ana: role }]);
    }
  });

  it('binds an empty room to its secret', async () => {
    const relay = await keptRelay();
    const plain = guest(relay, 'plain');
    await plain.ready();
    const refused = nextEvent(plain, 'error');
    await guest(relay, 'ana', { secret: 'a secret' }).update(1);
    expect(await refused).toMatchObject({ code: 'WRONG_SECRET' });
    expect(await failure(enter(relay, 'bo').ready())).toMatchObject({ code: 'WRONG_SECRET' });
  });

  it('cannot recover a room, and takes no store', async () => {
    const relay = await keptRelay();
    expect(await failure(guest(relay, 'ana').recover())).toMatchObject({ code: 'FORBIDDEN' });
    expect(() => guest(relay, 'bo', { minMembers: 2 })).toThrow(/guest holds no replica/);
  });
});

describe('a user', () => {
  it('is the start of the id of each of its tabs', async () => {
    const relay = await keptRelay();
    const tabs = [guest(relay, undefined, { user: 'a/na' }), enter(relay, 'tab', { user: 'a/na' })];
    await Promise.all(tabs.map((tab) => tab.update(1)));
    expect(Object.keys(await slots(tabs[0])).sort()).toEqual([
      expect.stringMatching(/^a\/na\/[^/]+$/),
      'a/na/tab',
    ]);
    expect(() => guest(relay, 'a/b', { user: 'ana' })).toThrow(/no slash/);
    expect(() => guest(relay, undefined, { user: '' })).toThrow(
      expect.objectContaining({ code: 'INVALID_NAME' }),
    );
  });

  it('writes only within its rule, and only the write outside it fails', async () => {
    const write = { maps: { votes: ['ana', 'ana/*'] }, counters: { claps: true }, locks: { mine: true } };
    const relay = await keptRelay({ authorize: ({ role }) => role !== 'guest' || { write } });
    const ana = guest(relay, 'ana');
    const votes = ana.map('votes');
    const results = await Promise.allSettled([
      votes.set('ana', 1),
      votes.set('bo', 1),
      ana.counter('claps').add(),
      ana.transact((tx) => (tx.map('votes').set('ana/1', 1), tx.counter('other').add())),
      ana.update(1),
      votes.set('ana/2', 1),
      ana.lock('theirs', () => {}),
      ana.lock('mine', () => {}),
      ana.once('once', () => {}),
    ]);
    const no = 'FORBIDDEN not-applied';
    expect(results.map(({ reason }) => (reason ? `${reason.code} ${reason.outcome}` : 'ok'))).toEqual([
      'ok',
      no,
      'ok',
      no,
      no,
      'ok',
      no,
      'ok',
      no,
    ]);
    expect([...(await votes.entries()).keys()]).toEqual(['ana', 'ana/2']);
  });

  it('holds a limited number of bytes, across tabs and visits, and can replace and remove at the limit', async () => {
    const relay = await keptRelay({ limits: { guestBytes: 10_000 } });
    const tab = (user) => guest(relay, undefined, { user });
    const put = (room, key) => room.map('m').set(key, new Uint8Array(4000));
    const first = tab('ana');
    await put(first, 'a');
    await first.leave();
    const tabs = [tab('ana'), tab('ana')];
    const results = await Promise.allSettled([put(tabs[0], 'b'), put(tabs[1], 'c')]);
    expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject([
      { code: 'QUOTA_EXCEEDED', outcome: 'not-applied' },
    ]);
    for (let again = 0; again < 5; again++) await put(tabs[0], 'a');
    await put(tab('bo'), 'theirs');
    await tabs[0].map('m').delete('a');
    await put(tabs[1], 'd');
    expect((await tabs[0].map('m').entries()).size).toBe(3);
  });
});
