import { describe, expect, it } from 'vitest';
import {
  enter,
  enterByProxy,
  failure,
  gather,
  heard,
  keep,
  sent,
  slots,
  startRelay,
  untilStatus,
} from '../../support/rooms.js';

/** Takes a lock, and resolves once it is held. `release` ends the task. */
function hold(room, name = 'lock', call = 'lock') {
  return new Promise((held) => {
    const done = room[call](
      name,
      (lease) => new Promise((release, fail) => held({ ...lease, release, fail, done })),
    );
  });
}

/** Resolves once the peer's latest claim has its ticket, which is its second write. */
async function queued(room) {
  for (let writes = 0; writes < 3; writes++) await room.update('waiting');
}

describe('a lock', () => {
  it('is held by one task at a time, with a token that grows', async () => {
    const rooms = await gather(await startRelay(), 'a', 'b', 'c');
    const tokens = [];
    const increment = (room) =>
      room.lock('lock', async ({ token }) => {
        tokens.push(token);
        await room.map('m').set('n', ((await room.map('m').get('n')) ?? 0) + 1);
      });
    await Promise.all(rooms.flatMap((room) => Array.from({ length: 5 }, () => increment(room))));
    expect(await rooms[0].map('m').get('n')).toBe(15);
    expect(tokens).toEqual([...new Set(tokens)].sort((a, b) => a - b));
  });

  it('serves waiters in order, skips one that aborts, and does not hold up other locks', async () => {
    const [holder, ...rooms] = await gather(await startRelay(), 'holder', 'z', 'm', 'quitter', 'a');
    const lease = await hold(holder);
    const controller = new AbortController();
    const served = [];
    const calls = [];
    for (const room of rooms) {
      const signal = room.id === 'quitter' ? controller.signal : undefined;
      calls.push(room.lock('lock', () => served.push(room.id), { signal }).catch((error) => error.code));
      await queued(room);
    }
    expect(await rooms[0].lock('another', () => 'free')).toBe('free');
    controller.abort();
    lease.release();
    expect(await Promise.all(calls)).toEqual([1, 2, 'ABORTED', 3]);
    expect(served).toEqual(['z', 'm', 'a']);
  });

  it('names itself in a timeout, and is freed by a task that throws', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    const lease = await hold(ana);
    expect(await failure(bo.lock('lock', () => {}, { timeoutMs: 20 }))).toMatchObject({
      code: 'TIMEOUT',
      message: expect.stringContaining('"lock" was not free'),
    });
    lease.fail(new RangeError('mine'));
    expect(await failure(lease.done)).toBeInstanceOf(RangeError);
    expect(await bo.lock('lock', () => 'mine now')).toBe('mine now');
  });

  it('is lost with the connection: the signal fires, and writes are refused until the task ends', async () => {
    const relay = await startRelay();
    const bo = enter(relay, 'bo');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const lease = await hold(ana);
    link.silence();
    const inFlight = failure(ana.update('sent'));
    await sent();
    const waiting = failure(ana.counter('n').add());
    link.heal();
    link.cut();
    expect(await inFlight).toMatchObject({ code: 'LOCK_LOST', outcome: 'unknown' });
    expect(await waiting).toMatchObject({ code: 'LOCK_LOST', outcome: 'not-applied' });
    expect(lease.signal.reason.code).toBe('LOCK_LOST');
    expect(await bo.lock('lock', ({ token }) => token)).toBeGreaterThan(lease.token);

    await untilStatus(ana, 'live');
    expect((await failure(ana.update('late'))).code).toBe('LOCK_LOST');
    expect([await slots(ana), await ana.counter('n').get()]).toEqual([{}, 0]);
    lease.release();
    expect((await failure(lease.done)).code).toBe('LOCK_LOST');
    await ana.update('free again');
  });

  it.each([
    ['returns', (lease) => lease.release()],
    ['throws', (lease) => lease.fail(new RangeError('decided on stale data'))],
  ])('is lost even if the task %s before its peer hears of that', async (_, end) => {
    const relay = await startRelay();
    const bo = enter(relay, 'bo');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const lease = await hold(ana);
    link.silence();
    await bo.lock('lock', () => {});
    expect(lease.signal.aborted).toBe(false);
    end(lease);
    const leftBehind = failure(ana.update('not awaited'));
    const waiter = ana.lock('another', () => 'queued again');
    await sent();
    link.heal();
    link.cut();
    expect([(await failure(lease.done)).code, (await leftBehind).code]).toEqual(['LOCK_LOST', 'LOCK_LOST']);
    expect([await waiter, await slots(bo)]).toEqual(['queued again', {}]);
  });

  it('is lost to a newer peer with the same id', async () => {
    const relay = await startRelay();
    const [ana] = await gather(relay, 'ana', 'bo');
    const lease = await hold(ana);
    await enter(relay, 'ana').lock('lock', () => {});
    lease.release();
    expect((await failure(lease.done)).code).toBe('LOCK_LOST');
  });

  it("refuses its peer's other locks, waiting or new, from its loss until the task ends", async () => {
    const relay = await startRelay();
    await hold(enter(relay, 'bo'), 'busy');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const lease = await hold(ana);
    const waiting = failure(ana.lock('busy', () => {}));
    await queued(ana);
    link.silence();
    const reading = failure(ana.once('first', () => {}));
    link.heal();
    link.cut();
    const refused = [await waiting, await reading];
    refused.push(await failure(ana.lock('free', () => {})), await failure(ana.once('second', () => {})));
    expect(refused.map(({ code }) => code)).toEqual(Array(4).fill('LOCK_LOST'));
    lease.release();
    await failure(lease.done);
    expect(await ana.lock('free', () => 'served')).toBe('served');
  });

  it('goes to a waiter that has lost its connection meanwhile', async () => {
    const relay = await startRelay();
    const lease = await hold(enter(relay, 'ana'));
    const { room: bo, link } = await enterByProxy(relay, 'bo');
    const call = bo.lock('lock', () => 'served');
    await queued(bo);
    link.cut();
    await untilStatus(bo, 'connecting');
    lease.release();
    expect(await call).toBe('served');
  });

  it('is freed by leave(), which also ends a wait', async () => {
    const [ana, bo, cy] = await gather(await startRelay(), 'ana', 'bo', 'cy');
    const lease = await hold(ana);
    const waiter = failure(bo.lock('lock', () => {}));
    await queued(bo);
    await Promise.all([bo.leave(), waiter]);
    await ana.leave();
    expect([(await waiter).code, lease.signal.aborted]).toEqual(['CLOSED', true]);
    expect(await cy.lock('lock', () => 'free')).toBe('free');
  });

  it.each(['at once', 'at its signal'])(
    'is lost by leave() in a closed room, if the task ends %s',
    async (when) => {
      const [ana] = await gather(await startRelay(), 'ana', 'bo');
      const lease = await hold(ana);
      void ana.leave();
      if (when === 'at once') lease.release();
      else lease.signal.addEventListener('abort', lease.release);
      expect([(await failure(lease.done)).code, ana.status]).toEqual(['LOCK_LOST', 'closed']);
    },
  );

  it('takes its signal from an AbortController given as the options', async () => {
    const controller = new AbortController();
    controller.abort();
    expect(await failure(enter(await startRelay()).lock('l', () => {}, controller))).toMatchObject({
      code: 'ABORTED',
    });
  });

  it('leaves nothing behind for each name', async () => {
    const relay = await startRelay();
    const ana = enter(relay, 'ana');
    await Promise.all(Array.from({ length: 100 }, (_, index) => ana.lock(`order ${index}`, () => {})));
    const bo = enter(relay, 'bo');
    await bo.ready();
    expect(bo.inspect().entries).toBeLessThan(5);
    expect(ana.inspect().objects.length).toBeLessThan(5);
  });
});

describe('once', () => {
  it('fills a room once when five clients start together, and gives them all the result', async () => {
    const relay = await startRelay();
    await keep(relay);
    const fill = (room) => room.once('fill', async () => (await room.counter('fills').add(), room.id));
    const rooms = ['a', 'b', 'c', 'd', 'e'].map((id) => enter(relay, id));
    const results = await Promise.all(rooms.map(fill));
    await Promise.all(rooms.map((room) => room.leave()));
    const late = enter(relay, 'late');
    expect(new Set([...results, await fill(late)]).size).toBe(1);
    expect(await late.counter('fills').get()).toBe(1);
  });

  it.each([
    ['throws', (lease) => lease.fail(new Error('halfway'))],
    ['is cut off', (lease, link) => (link.cut(), lease.signal.addEventListener('abort', lease.release))],
  ])('runs again, from the start, if its runner %s', async (_, die) => {
    const relay = await startRelay();
    const bo = enter(relay, 'bo');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const lease = await hold(ana, 'task', 'once');
    const second = bo.once('task', () => 'bo');
    die(lease, link);
    await failure(lease.done);
    expect([await second, await ana.once('task', () => 'ana')]).toEqual(['bo', 'bo']);
  });

  it("is complete even if its result is over the relay's limit", async () => {
    const room = enter(await startRelay({ limits: { frameBytes: 128 * 1024 } }));
    const errors = heard(room, 'error');
    expect(await room.once('task', () => 'x'.repeat(100_000))).toHaveLength(100_000);
    expect(await room.once('task', () => 'again')).toBeUndefined();
    expect(errors.map(({ code }) => code)).toEqual(['VALUE_TOO_LARGE']);
  });

  it('is complete even if its result cannot be stored', async () => {
    const room = enter(await startRelay());
    const errors = heard(room, 'error');
    expect(await room.once('task', () => Math.max)).toBe(Math.max);
    expect(await room.once('task', () => 'again')).toBeUndefined();
    expect(errors.map(({ code }) => code)).toEqual(['INVALID_VALUE']);
  });
});
