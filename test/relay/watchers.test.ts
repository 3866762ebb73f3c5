import { describe, expect, it, onTestFinished } from 'vitest';
import { Proxy } from '../support/proxy.mjs';
import {
  enter,
  failure,
  gather,
  keep,
  slots,
  startRelay,
  untilMembers,
  untilPushed,
  untilState,
  untilStatus,
} from '../support/rooms.js';
import { untilKeepers } from './hub-suite.js';

const watcher = (relay, options = {}) => enter(relay, undefined, { role: 'watcher', ...options });
const SUM = { initial: 0, apply: (sum, amount) => sum + amount };

const objectsOf = (room) => ({
  map: room.map('map'),
  counter: room.counter('counter'),
  machine: room.machine('machine', SUM),
  cursors: room.slots('cursors', { ephemeral: true }),
});

async function read(room) {
  const { map, counter, machine, cursors } = objectsOf(room);
  return [
    [...(await map.entries())],
    await counter.get(),
    await machine.query((sum) => sum),
    [...(await cursors.scan())],
  ];
}

describe.each([
  ['in the clear', {}],
  ['with a secret', { secret: 'correct horse' }],
])('a watcher %s', (_, options) => {
  it('reads and is pushed every object, whether it came before the writes or after', async () => {
    const relay = await startRelay();
    const [ana, bo] = ['ana', 'bo'].map((id) => enter(relay, id, options));
    const early = watcher(relay, options);
    await untilMembers(early, ['ana', 'bo']);
    const pushed = objectsOf(early);
    for (const [room, amount] of [
      [ana, 1],
      [bo, 10],
    ]) {
      const { map, counter, machine, cursors } = objectsOf(room);
      await Promise.all([
        map.set('both', amount),
        map.set(room.id, 1),
        counter.add(amount),
        machine.update(amount),
      ]);
      await cursors.update(amount);
    }
    await ana.map('map').delete('bo');
    await untilState(pushed.map, (map) => map.get('both') === 10 && !map.has('bo'));
    expect([pushed.counter.current, pushed.machine.current, pushed.cursors.current.size]).toEqual([
      11, 11, 2,
    ]);
    const late = watcher(relay, options);
    const lasting = [
      [
        ['ana', 1],
        ['both', 10],
      ],
      11,
      11,
    ];
    for (const room of [early, late])
      expect(await read(room)).toEqual([
        ...lasting,
        [
          ['ana', 1],
          ['bo', 10],
        ],
      ]);

    await ana.leave();
    await untilState(pushed.cursors, (cursors) => !cursors.has('ana'));
    for (const room of [early, late]) expect(await read(room)).toEqual([...lasting, [['bo', 10]]]);
  });
});

describe('a watcher', () => {
  it.each([['wrong'], [undefined]])(
    'with the secret %s is refused, also if it came first',
    async (secret) => {
      const relay = await startRelay();
      const first = watcher(relay, { secret });
      await untilStatus(first, 'waiting');
      const refused = failure(first.scan());
      await enter(relay, 'ana', { secret: 'right' }).update(1);
      expect((await refused).code).toBe('WRONG_SECRET');
      expect((await failure(watcher(relay, { secret }).scan())).code).toBe('WRONG_SECRET');
    },
  );

  it('downloads 6 MiB while the room changes, and ends up with what a member has', async () => {
    const relay = await startRelay();
    const [ana] = await gather(relay, 'ana');
    const map = ana.map('map');
    await Promise.all(
      Array.from({ length: 60 }, (_, index) => map.set(`${index}`, `${index % 10}`.repeat(105_000))),
    );
    const link = await Proxy.to(relay.port, { delayMs: 10 });
    const late = watcher(link);
    onTestFinished(() => link.close());
    let changes = 0;
    for (; late.status !== 'live'; changes++) {
      // The large entries are left alone until the first pages are on their way.
      const key = `${link.bytesCarried > 100_000 ? changes % 6 : 'small'}`;
      await (changes % 4 ? map.set(key, changes) : map.delete(key));
    }
    expect(link.bytesCarried).toBeGreaterThan(6e6);
    expect(await late.map('map').entries()).toEqual(await map.entries());
  });

  it('catches up after a cut, removals included, and applies no command twice', async () => {
    const relay = await startRelay();
    const [ana] = await gather(relay, 'ana');
    const { map, counter, machine } = objectsOf(ana);
    await Promise.all([map.set('old', 1), counter.add(), machine.update(1)]);
    const link = await Proxy.to(relay.port);
    const room = watcher(link);
    onTestFinished(() => link.close());
    expect(await read(room)).toEqual([[['old', 1]], 1, 1, []]);
    link.cut();
    await Promise.all([map.delete('old'), map.set('new', 2), counter.add(), machine.update(1)]);
    expect(await read(room)).toEqual([[['new', 2]], 2, 2, []]);
  });

  it('waits while nobody is in the room, and says why', async () => {
    const relay = await startRelay();
    const room = watcher(relay);
    await untilStatus(room, 'waiting');
    expect(await failure(room.scan({ timeoutMs: 20 }))).toMatchObject({
      code: 'TOO_FEW_MEMBERS',
      message: expect.stringContaining('a member or a keeper'),
    });
    const ana = enter(relay, 'ana');
    await Promise.all([ana.update(1), untilPushed(room, 'ana', 1)]);
    await ana.leave();
    await untilStatus(room, 'waiting');
    await enter(relay, 'bo').update(2);
    expect(await slots(room)).toEqual({ bo: 2 });
  });

  it('is fed by the keeper when no member is there', async () => {
    const relay = await startRelay();
    await keep(relay);
    const ana = enter(relay, 'ana');
    await untilKeepers(ana, 1);
    await ana.update('kept');
    await ana.leave();
    const room = watcher(relay);
    expect([await slots(room), room.members]).toEqual([{ ana: 'kept' }, []]);
    expect(await slots(watcher(relay, { name: 'never used' }))).toEqual({});
  });
});
