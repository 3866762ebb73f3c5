import { describe, expect, it } from 'vitest';
import { answerTo, enlist, greet, watch } from '../support/admission.js';
import { closesIn, scrape } from '../support/metrics.mjs';
import { hello, RawPeer, rawRoom } from '../support/raw-peer.js';
import { enter, failure, gather, heard, nextEvent, slots, startRelay } from '../support/rooms.js';

const KiB = 1024;
const MiB = 1024 * KiB;

it('refuses a connection past the limit, and takes it once another has closed', async () => {
  const relay = await startRelay({ limits: { connections: 2 } });
  const [ana, bo] = await gather(relay, 'ana', 'bo');
  const late = enter(relay, 'late');
  expect(await nextEvent(late, 'error')).toMatchObject({
    code: 'RELAY_FULL',
    message: expect.stringContaining('2 connections'),
  });
  await bo.leave();
  await late.update(1);
  expect(await slots(ana)).toEqual({ late: 1 });
});

it('counts a room that has only a watcher, and still admits to rooms that are open', async () => {
  const relay = await startRelay({ limits: { rooms: 1 } });
  expect(await answerTo(relay, watch('w'))).toBe('welcome');
  expect(await answerTo(relay, watch('w', { room: 'other' }))).toBe('RELAY_FULL');
  expect(await answerTo(relay, hello('ana'))).toBe('welcome');
});

it('takes eight keepers', async () => {
  const relay = await startRelay();
  const answers = [];
  while (answers.length < 9) answers.push(await answerTo(relay, enlist(`k${answers.length}`)));
  expect(answers).toEqual([...Array(8).fill('welcome'), 'ROOM_FULL']);
});

it('closes a connection that only pings, and not one that has greeted', async () => {
  const relay = await startRelay({ limits: { greetingMs: 300 } });
  const ana = enter(relay, 'ana');
  await ana.ready();
  const statuses = heard(ana, 'status');
  const raw = await RawPeer.connect(relay);
  raw.socket.on('pong', () => raw.socket.ping()).ping();
  expect(await raw.closed).toMatchObject({ code: 'SILENT', message: expect.stringContaining('greeting') });
  await ana.update(1);
  expect(statuses).toEqual([]);
});

it('slows a connection past the frame rate, loses none of its frames, and lets others by', async () => {
  const relay = await startRelay({ limits: { framesPerSecond: 100 } });
  const { peers, conns } = await rawRoom(relay, ['fast', 'calm', 'reader']);
  const [fast, calm, reader] = peers;
  const numbered = (number) => ({ type: 'transfer', to: conns[2], body: Uint8Array.of(number) });
  const numbers = Array.from({ length: 130 }, (_, index) => index);
  fast.send(...numbers.map(numbered));
  await reader.next('transfer');
  calm.send(numbered(255));
  while (reader.all('transfer').length <= numbers.length) await reader.next('transfer');
  const got = reader.all('transfer').map(({ body }) => body[0]);
  expect(got.filter((number) => number !== 255)).toEqual(numbers);
  expect(got.at(-1)).toBe(numbers.at(-1));
  const metrics = await scrape(relay);
  expect([metrics.snaproom_throttles_total > 0, closesIn(metrics)]).toEqual([true, {}]);
});

describe('a lowered frame size', () => {
  const limits = { frameBytes: 128 * KiB };

  it('closes a connection that passes it', async () => {
    const raw = await greet(await startRelay({ limits }), hello('raw'));
    expect((await raw.next('welcome')).frameBytes).toBe(128 * KiB);
    raw.send({ type: 'transfer', to: 1, body: new Uint8Array(128 * KiB) });
    expect((await raw.closed).code).toBe('FRAME_TOO_LARGE');
  });

  it('refuses a value of over half of it, also one written before connecting', async () => {
    const ana = enter(await startRelay({ limits }), 'ana');
    for (let attempt = 0; attempt < 2; attempt++) {
      expect((await failure(ana.update(new Uint8Array(65 * KiB)))).code).toBe('VALUE_TOO_LARGE');
      await ana.update(attempt);
    }
    expect(await slots(ana)).toEqual({ ana: 1 });
  });

  it('carries a room that is many frames large to members and watchers', async () => {
    const relay = await startRelay({ limits });
    const [ana] = await gather(relay, 'ana', 'bo');
    const early = enter(relay, 'early', { role: 'watcher' });
    await early.ready();
    const large = Array.from({ length: 10 }, (_, index) => [`large ${index}`, new Uint8Array(63 * KiB)]);
    const wordy = Array.from({ length: 200 }, (_, index) => [`${'語'.repeat(300)}${index}`, index]);
    await Promise.all([...large, ...wordy].map(([key, value]) => ana.map('map').set(key, value)));
    for (const room of [early, enter(relay, 'late'), enter(relay, 'w', { role: 'watcher' })])
      expect((await room.map('map').entries()).size).toBe(210);
    expect(closesIn(await scrape(relay))).toEqual({});
  });
});

describe('slow readers', () => {
  const VALUE = 'x'.repeat(200_000);

  it('slow a fast sender down, stay, and miss nothing', async () => {
    const relay = await startRelay({ limits: { queueBytes: MiB, frameBytes: MiB / 2 } });
    const { peers, epoch } = await rawRoom(relay, ['sender', 'slow']);
    const [sender, slow] = peers;
    const numbers = [];
    const send = () => {
      const body = new Uint8Array(100_000).fill(numbers.length);
      numbers.push(body[0]);
      sender.send({ type: 'send', epoch, to: null, body });
    };
    // TCP widens its window with use, and only then can one read bring more than the queue holds.
    for (let warmUp = 0; warmUp < 200; warmUp++) send();
    for (const number of numbers.splice(0)) expect((await slow.next('deliver')).body[0]).toBe(number);
    const { snaproom_throttles_total: throttles } = await scrape(relay);
    slow.socket.pause();
    // The kernel's buffers are filled first, so that the whole burst falls on the relay's queue.
    while ((await scrape(relay)).snaproom_queued_bytes === 0) {
      slow.send({ type: 'alive' });
      send();
    }
    for (let burst = 0; burst < 60; burst++) send();
    for (
      let metrics;
      !(metrics?.snaproom_throttles_total > throttles) || metrics.snaproom_queued_bytes < MiB / 2;
    ) {
      slow.send({ type: 'alive' });
      metrics = await scrape(relay);
      expect(closesIn(metrics)).toEqual({});
    }
    expect((await scrape(relay)).snaproom_queued_bytes).toBeLessThan(MiB);
    slow.socket.resume();
    for (const number of numbers) expect((await slow.next('deliver')).body[0]).toBe(number);
    expect(closesIn(await scrape(relay))).toEqual({});
  });

  it.each([
    ['queueBytes', 1],
    ['totalQueueBytes', 3],
  ])('that only watch are dropped at %s, and hold nobody up', async (limit, count) => {
    const relay = await startRelay({ limits: { [limit]: 2 * MiB } });
    const rooms = await gather(relay, 'ana', 'bo');
    const statuses = rooms.map((room) => heard(room, 'status'));
    const stalled = [];
    while (stalled.length < count) stalled.push(await greet(relay, watch('w')));
    for (const raw of stalled) await raw.next('told').then(() => raw.socket.pause());
    let metrics = await scrape(relay);
    let mostQueued = 0;
    for (let writes = 0; (closesIn(metrics).SLOW_READER ?? 0) < count && writes < 200; writes++) {
      for (const raw of stalled) raw.send({ type: 'alive' });
      await rooms[0].update(VALUE);
      metrics = await scrape(relay);
      mostQueued = Math.max(mostQueued, metrics.snaproom_queued_bytes);
    }
    expect([closesIn(metrics), metrics.snaproom_throttles_total]).toEqual([{ SLOW_READER: count }, 0]);
    expect(mostQueued).toBeGreaterThan(MiB / 2);
    expect(mostQueued).toBeLessThan(2 * MiB + (limit === 'queueBytes' ? 2 * VALUE.length : 0));
    expect([statuses, (await scrape(relay)).snaproom_queued_bytes]).toEqual([[[], []], 0]);
    for (const raw of stalled) raw.socket.terminate();
  });
});
