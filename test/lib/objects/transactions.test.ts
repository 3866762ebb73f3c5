import { describe, expect, it } from 'vitest';
import { limits } from '../../../lib/wire/limits.js';
import { enter, failure, gather, startRelay, untilMembers, untilState } from '../../support/rooms.js';

const NOT_APPLIED = { outcome: 'not-applied' };
const MISUSE = { code: 'INVALID_TRANSACTION', ...NOT_APPLIED };
const TOO_LARGE = { code: 'TRANSACTION_TOO_LARGE', ...NOT_APPLIED };

const keysOf = async (room) => [...(await room.map('m').entries()).keys()];

describe.each([undefined, 'a secret'])('with the secret %j', (secret) => {
  it('one of many gets the seat, and a watcher sees both writes in one step', async () => {
    const relay = await startRelay();
    const ids = ['ana', 'bo', 'cy'];
    const rooms = ids.map((id) => enter(relay, id, { secret }));
    await Promise.all(rooms.map((room) => untilMembers(room, ids)));
    const watcher = enter(relay, 'screen', { secret, role: 'watcher' });
    const seen = new Set();
    const sold = watcher.counter('sold');
    watcher.map('seats').subscribe((seats) => seen.add(`${seats.size} ${sold.current}`));
    await watcher.scan();
    const book = (room) =>
      room.transact((tx) => {
        if (tx.map('seats').has('12')) return false;
        tx.map('seats').set('12', room.id);
        tx.counter('sold').add(1);
        return true;
      });
    const booked = await Promise.all(rooms.map(book));
    expect(booked.filter(Boolean)).toHaveLength(1);
    const look = (tx) => [tx.map('seats').get('12'), tx.counter('sold').get()];
    expect(await watcher.transact(look)).toEqual([ids[booked.indexOf(true)], 1]);
    await untilState(sold, (count) => count === 1);
    expect([...seen]).toEqual(['0 0', '1 1']);
    expect(await failure(watcher.map('seats').update('1', () => 1))).toMatchObject({
      code: 'READ_ONLY',
      ...NOT_APPLIED,
    });
  });
});

describe('a transaction', () => {
  it('sees its own writes, as copies', async () => {
    const room = enter(await startRelay());
    await Promise.all([room.map('m').set('b', [1]), room.map('m').set('gone', 1), room.counter('c').add(5)]);
    const result = await room.transact((tx) => {
      const map = tx.map('m');
      map.get('b').push('lost');
      const value = [2];
      map.set('a', value);
      value.push('lost');
      map.delete('gone');
      map.set('nothing', undefined);
      tx.counter('c').add();
      return [[...tx.map('m').entries()], map.has('gone'), map.has('nothing'), tx.counter('c').get()];
    });
    const entries = [
      ['a', [2]],
      ['b', [1]],
      ['nothing', undefined],
    ];
    expect(result).toEqual([entries, false, true, 6]);
    expect([...(await room.map('m').entries())]).toEqual(entries);
  });

  it('that throws rejects with that very error, and writes nothing', async () => {
    const room = enter(await startRelay());
    const error = new RangeError('sold out');
    const call = room.transact((tx) => {
      tx.map('m').set('k', 1);
      throw error;
    });
    expect(await failure(call)).toBe(error);
    expect(await keysOf(room)).toEqual([]);
  });

  it('that aborts its own call writes nothing', async () => {
    const room = enter(await startRelay());
    const controller = new AbortController();
    const call = room.transact((tx) => (tx.map('m').set('k', 1), controller.abort()), {
      signal: controller.signal,
    });
    expect(await failure(call)).toMatchObject({ code: 'ABORTED', ...NOT_APPLIED });
    await room.update(1);
    expect(await keysOf(room)).toEqual([]);
  });

  it('updates of one key from several peers lose nothing', async () => {
    const rooms = await gather(await startRelay(), 'ana', 'bo', 'cy');
    const calls = rooms.flatMap((room) =>
      Array.from({ length: 50 }, () => room.map('m').update('n', (n = 0) => n + 1)),
    );
    expect(new Set(await Promise.all(calls)).size).toBe(150);
    expect(await rooms[0].map('m').get('n')).toBe(150);
  });
});

describe('bad input', () => {
  it('an async function fails with no relay to ask', async () => {
    const room = enter({ url: 'ws://127.0.0.1:1' });
    for (const call of [room.transact(async () => {}), room.map('m').update('k', async () => 1)]) {
      expect(await failure(call)).toMatchObject({ ...MISUSE, message: expect.stringContaining('async') });
    }
    expect(await failure(room.transact(function* () {}))).toMatchObject(MISUSE);
    expect(await failure(room.transact(5))).toMatchObject({ code: 'INVALID_OPTION', ...NOT_APPLIED });
  });

  it('so does one that returns a promise, and what it wrote is dropped', async () => {
    const room = enter(await startRelay());
    const later = async (tx) => {
      tx.map('m').set('early', 1);
      await null;
      tx.map('m').set('late', 1);
    };
    expect(await failure(room.transact((tx) => later(tx)))).toMatchObject(MISUSE);
    expect(await failure(room.map('m').update('k', () => Promise.resolve(1)))).toMatchObject(MISUSE);
    expect(await keysOf(room)).toEqual([]);
  });

  it('an update whose function returns nothing leaves the value', async () => {
    const map = enter(await startRelay()).map('m');
    await map.set('k', [1]);
    expect(await failure(map.update('k', (list) => void list.push(2)))).toMatchObject({
      code: 'INVALID_VALUE',
      ...NOT_APPLIED,
    });
    expect(await map.get('k')).toEqual([1]);
  });

  it('a tx throws once its run is over', async () => {
    const room = enter(await startRelay());
    const [tx, map, counter] = await room.transact((tx) => [tx, tx.map('m'), tx.counter('c')]);
    for (const use of [() => tx.map('m'), () => map.get('k'), () => map.set('k', 1), () => counter.add()]) {
      expect(use).toThrow(expect.objectContaining(MISUSE));
    }
  });

  it.each([
    ['update', (room) => room.update(1)],
    ['get', (room) => room.map('m').get('k')],
    ['current', (room) => room.map('m').current],
    ['add', (room) => room.counter('c').add()],
    ['transact', (room) => room.transact(() => {})],
    ['lock', (room) => room.lock('l', () => {})],
    ['once', (room) => room.once('o', () => {})],
    ['leave', (room) => room.leave()],
  ])("the room's %s inside the function fails the call, even if that is caught", async (name, misuse) => {
    const room = enter(await startRelay());
    const call = room.transact((tx) => {
      tx.map('m').set('k', 1);
      expect(() => misuse(room)).toThrow();
    });
    expect(await failure(call)).toMatchObject({ ...MISUSE, message: expect.stringContaining(name) });
    expect([await keysOf(room), await room.scan(), await room.counter('c').get()]).toEqual([
      [],
      new Map(),
      0,
    ]);
  });

  it.each([
    ['INVALID_NAME', (tx) => tx.map('m').get(5)],
    ['INVALID_NAME', (tx) => tx.map('')],
    ['INVALID_VALUE', (tx) => tx.map('m').set('k', () => {})],
    ['INVALID_VALUE', (tx) => tx.counter('c').add(0.5)],
    ['NAME_CONFLICT', (tx) => tx.counter('m')],
    ['NAME_CONFLICT', (tx) => (tx.map('new').set('k', 1), tx.counter('new').add())],
  ])('%s from a tx (%#) writes nothing', async (code, bad) => {
    const room = enter(await startRelay());
    room.map('m');
    const call = room.transact((tx) => (tx.map('m').set('first', 1), bad(tx)));
    expect(await failure(call)).toMatchObject({ code, ...NOT_APPLIED });
    expect(await keysOf(room)).toEqual([]);
  });

  it('a transaction may read and write up to the limit, and past it writes nothing', async () => {
    const [room] = await gather(await startRelay(), 'ana', 'bo');
    const touch = (reads, writes) =>
      room.transact((tx) => {
        const map = tx.map('m');
        try {
          for (let key = 0; key < reads; key++) map.get(`${key}`);
          for (let key = 0; key < writes; key++) map.set(`${key}`, key);
        } catch {
          // Catching the error must not commit the part before it.
        }
      });
    const most = limits.transactionEntries;
    expect(await failure(touch(most + 1, 1))).toMatchObject(TOO_LARGE);
    expect(await failure(touch(0, most + 1))).toMatchObject(TOO_LARGE);
    expect(await keysOf(room)).toEqual([]);
    await touch(most, most);
    expect(await keysOf(room)).toHaveLength(most);
  });

  it("its bytes, keys of any script included, stay within half of the relay's frame", async () => {
    const room = enter(await startRelay({ limits: { frameBytes: 128 * 1024 } }));
    const fill = (count, key, value) =>
      room.transact((tx) => {
        for (let index = 0; index < count; index++) tx.map('m').set(key + index, value);
      });
    const calls = [
      failure(fill(3, 'a', new Uint8Array(30_000))),
      failure(fill(150, '語'.repeat(300), 1)),
      fill(2, 'b', new Uint8Array(30_000)),
    ];
    expect(await Promise.all(calls)).toMatchObject([TOO_LARGE, TOO_LARGE, undefined]);
    expect(await keysOf(room)).toEqual(['b0', 'b1']);
  });
});

describe('an ordered machine', () => {
  class Stock {
    left = 2;
    take() {
      if (--this.left < 0) throw new RangeError('sold out');
    }
  }

  it('keeps a state with methods when commands throw', async () => {
    const rooms = await gather(await startRelay(), 'ana', 'bo');
    const definition = {
      ordered: true,
      initial: () => new Stock(),
      apply: (stock, more) => void (more ? stock.left++ : stock.take()),
    };
    const [ana, bo] = rooms.map((room) => room.machine('stock', definition));
    const results = await Promise.allSettled([ana, bo, ana, bo].map((stock) => stock.update()));
    expect(results.filter(({ reason }) => reason instanceof RangeError)).toHaveLength(2);
    await ana.update('more');
    await bo.update();
    expect(await ana.query((stock) => [stock instanceof Stock, stock.left])).toEqual([true, 0]);
  });

  it('of plain data does not replay every command for each one that throws', async () => {
    const room = enter(await startRelay());
    let applied = 0;
    const apply = (state, command) => {
      applied++;
      if (command % 2) throw new Error('odd');
      state.set('count', state.get('count') + 1);
    };
    const machine = room.machine('even', { ordered: true, initial: new Map([['count', 0]]), apply });
    await Promise.allSettled(Array.from({ length: 400 }, (_, command) => machine.update(command)));
    expect(await machine.query((state) => state.get('count'))).toBe(200);
    expect(applied).toBeLessThanOrEqual(800);
  });

  it('keeps the identity of constants in its state when commands throw', async () => {
    const OPEN = { name: 'open' };
    const apply = (state, command) => {
      if (state.phase === OPEN) state.count++;
      if (command === 'bad') throw new Error('bad');
    };
    const machine = enter(await startRelay()).machine('m', {
      ordered: true,
      initial: () => ({ phase: OPEN, count: 0 }),
      apply,
    });
    await Promise.allSettled(['ok', 'bad', 'ok', 'bad', 'ok'].map((command) => machine.update(command)));
    expect(await machine.query(({ count }) => count)).toBe(3);
  });

  it('does not share a name with one whose commands commute', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const definition = { initial: 0, apply: (sum, amount) => sum + amount };
    await ana.machine('sum', definition).update(1);
    const query = bo.machine('sum', { ...definition, ordered: true }).query((sum) => sum);
    expect(await failure(query)).toMatchObject({ code: 'NAME_CONFLICT' });
    expect(() => bo.machine('other', { ...definition, ordered: 'yes' })).toThrow(/ordered/);
    expect(() => bo.machine('other', { initial: 0, async apply() {}, ordered: true })).toThrow(/async/);
  });
});
