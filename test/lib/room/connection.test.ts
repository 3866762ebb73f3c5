import { describe, expect, it } from 'vitest';
import { Connection } from '../../../lib/session/connection.js';
import { Random } from '../../../lib/sim/random.js';
import { Scheduler } from '../../../lib/sim/scheduler.js';
import { Channel, pack } from '../../../lib/wire/channel.js';
import { toPeer, toRelay } from '../../../lib/wire/frames.js';

const GREETING = { type: 'seat' };

/** A connection on simulated time, with the test at the far end of each socket. */
function dial(random = () => 0) {
  const clock = new Scheduler();
  const [sockets, losses, frames] = [[], [], []];
  const connect = (_url, events) => {
    const channel = new Channel(toRelay);
    const socket = {
      events,
      at: clock.now,
      received: [],
      freed: false,
      send: (message) => socket.received.push(...channel.read(message)),
      close: () => (socket.freed = true),
      say(...said) {
        for (const frame of said) channel.push(pack(toPeer, frame));
        for (const message of channel.drain()) events.message(message);
      },
    };
    sockets.push(socket);
    return socket;
  };
  const connection = new Connection(
    { urls: ['ws://relay.invalid'] },
    { clock, connect, random },
    {
      greeting: () => GREETING,
      frame: (frame) => frames.push(frame),
      read: () => connection.flush(),
      lost: (loss) => losses.push({ ...loss, at: clock.now }),
    },
  );
  connection.dial();
  /** Fails the newest socket, and returns how long the next one took to come. */
  const fail = () => {
    sockets.at(-1).events.closed('refused');
    clock.step();
    return sockets.at(-1).at - losses.at(-1).at;
  };
  return { clock, connection, sockets, losses, frames, fail };
}

describe('backoff', () => {
  it.each([
    [0, [50, 100, 200, 400, 800, 1500, 1500]],
    [1, [100, 200, 400, 800, 1600, 3000, 3000]],
  ])('doubles up to a ceiling, with the dice at %d', (roll, delays) => {
    const { fail } = dial(() => roll);
    expect(delays.map(fail)).toEqual(delays);
  });

  it('stays at the ceiling through a long outage', () => {
    const { fail } = dial();
    expect(Array.from({ length: 2000 }, fail).at(-1)).toBe(1500);
  });

  it('spreads out peers that were cut together', () => {
    const random = new Random(1);
    const delays = Array.from({ length: 500 }, () => dial(() => random.next()).fail());
    const perTenMs = [50, 60, 70, 80, 90].map(
      (from) => delays.filter((ms) => ms >= from && ms < from + 10).length,
    );
    expect(perTenMs.reduce((a, b) => a + b)).toBe(500);
    expect(Math.max(...perTenMs)).toBeLessThan(130);
  });

  it('starts again after a success, and not after a socket that merely opened', () => {
    const { connection, sockets, fail } = dial();
    fail();
    sockets.at(-1).events.opened();
    expect(fail()).toBe(100);
    connection.succeeded();
    expect(fail()).toBe(50);
  });

  it('is cut short by dialling, with no second socket when it would have ended', () => {
    const { clock, connection, sockets } = dial();
    sockets[0].events.closed('refused');
    connection.dial();
    connection.dial();
    clock.step();
    expect(sockets.map(({ at }) => at)).toEqual([0, 0]);
  });
});

describe('a connection', () => {
  it('greets on each socket, numbers afresh, and resends nothing', () => {
    const { connection, sockets, fail } = dial();
    sockets[0].events.opened();
    connection.send({ type: 'ready', epoch: 1 });
    fail();
    connection.send({ type: 'ready', epoch: 2 });
    sockets[1].events.opened();
    expect(sockets.map(({ received }) => received)).toEqual([[GREETING], [GREETING]]);
  });

  it('answers a probe with no timer, and keeps it from the room', () => {
    const {
      sockets: [socket],
      frames,
    } = dial();
    socket.events.opened();
    socket.say({ type: 'probe' }, { type: 'settled' });
    expect(socket.received).toEqual([GREETING, { type: 'alive', received: 9 }]);
    expect(frames).toEqual([{ type: 'settled' }]);
  });

  it('answers a long download, behind which the probes wait', () => {
    const {
      sockets: [socket],
    } = dial();
    socket.events.opened();
    socket.say({ type: 'transfer', from: 1, body: new Uint8Array(100_000) });
    expect(socket.received).toContainEqual({ type: 'alive', received: expect.closeTo(100_000, -4) });
  });

  it('gives up on a relay ten seconds after it last spoke', () => {
    const {
      clock,
      sockets: [socket],
      losses,
    } = dial();
    socket.events.opened();
    for (let second = 1; second <= 60; second++) clock.at(second * 1000, () => socket.say({ type: 'probe' }));
    while (losses.length === 0 && clock.now < 100_000) clock.step();
    expect(losses).toMatchObject([{ message: 'it does not answer' }]);
    expect(losses[0].at).toBeGreaterThanOrEqual(68_000);
    expect(losses[0].at).toBeLessThanOrEqual(70_000);
    expect(socket.freed).toBe(true);
  });

  it("passes on the relay's reason, and reads nothing after it", () => {
    const {
      sockets: [socket],
      losses,
      frames,
    } = dial();
    const welcome = { type: 'welcome', conn: 1, ticket: 1, frameBytes: 1 << 22, revision: 1, subtotal: null };
    socket.events.opened();
    socket.say(welcome, { type: 'close', code: 'SILENT', message: 'Why.' }, { type: 'settled' });
    expect(losses).toMatchObject([{ code: 'SILENT', message: 'Why.' }]);
    expect(losses[0].outage).toBeUndefined();
    expect(frames).toEqual([welcome]);
  });

  it('drops a server that does not speak snaproom', () => {
    const {
      sockets: [socket],
      losses,
    } = dial();
    socket.events.opened();
    socket.events.message(new TextEncoder().encode('{"hello":1}'));
    expect(losses).toMatchObject([
      { message: expect.stringContaining('snaproom frames'), outage: { code: 'UNREACHABLE' } },
    ]);
  });

  it.each([
    ['dialling', () => {}],
    ['open', (socket) => socket.events.opened()],
    ['backing off', (socket) => socket.events.closed('refused')],
  ])('leaves no socket and no timer when closed while %s', (_, reach) => {
    const { clock, connection, sockets } = dial();
    reach(sockets[0]);
    connection.close();
    connection.dial();
    expect(clock.step()).toBe(false);
    expect(sockets.map(({ freed }) => freed)).toEqual([true]);
  });
});
