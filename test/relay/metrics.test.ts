import { expect, it } from 'vitest';
import { answerTo, greet, watch } from '../support/admission.js';
import { closesIn, parseMetrics, scrape } from '../support/metrics.mjs';
import { hello, RawPeer } from '../support/raw-peer.js';
import { enter, gather, keep, startRelay } from '../support/rooms.js';
import { POLL, untilKeepers } from './hub-suite.js';

const connections = (metrics) =>
  ['greeting', 'member', 'watcher', 'keeper'].map((role) => metrics[`snaproom_connections{role="${role}"}`]);

it('counts connections, rooms and traffic, and names no room or peer', async () => {
  const relay = await startRelay({ limits: { greetingMs: 60_000 } });
  const keeper = await keep(relay);
  const name = 'hidden-room';
  const rooms = [enter(relay, 'hidden-a', { name }), enter(relay, 'hidden-w', { name, role: 'watcher' })];
  await untilKeepers(rooms[0], 1);
  await rooms[0].update('x'.repeat(50_000));
  await rooms[1].scan();
  const stranger = await RawPeer.connect(relay);
  const response = await fetch(`http://127.0.0.1:${relay.port}/metrics`);
  const text = await response.text();
  expect(response.headers.get('content-type')).toBe('text/plain; version=0.0.4; charset=utf-8');
  expect(text).not.toContain('hidden');
  const metrics = parseMetrics(text);
  expect(connections(metrics)).toEqual([1, 1, 1, 2]);
  expect(metrics).toMatchObject({ snaproom_rooms: 1, snaproom_keepers: 1 });
  expect(metrics.snaproom_epochs_total).toBeGreaterThan(0);
  for (const direction of ['in', 'out'])
    expect(metrics[`snaproom_bytes_total{direction="${direction}"}`]).toBeGreaterThan(100_000);

  stranger.socket.close();
  for (const room of rooms) await room.leave();
  await keeper.close();
  await expect.poll(async () => connections(await scrape(relay)), POLL).toEqual([0, 0, 0, 0]);
  await expect.poll(() => scrape(relay), POLL).toMatchObject({ snaproom_rooms: 0, snaproom_keepers: 0 });
});

it("counts refusals by code, once however often it is read, and apart from another relay's", async () => {
  const [relay, other] = [await startRelay(), await startRelay()];
  await answerTo(relay, hello(''));
  await answerTo(relay, watch(''));
  await scrape(relay);
  expect([closesIn(await scrape(relay)), closesIn(await scrape(other))]).toEqual([{ INVALID_NAME: 2 }, {}]);
});

it('is healthy until it starts to close, and leaves other paths to onRequest', async () => {
  const relay = await startRelay({ onRequest: (_, response) => response.end('page') });
  const get = async (path) => {
    const response = await fetch(`http://127.0.0.1:${relay.port}${path}`);
    return [response.status, await response.text()];
  };
  expect(await get('/healthz?probe=1')).toEqual([200, 'ok\n']);
  expect(await get('/healthzz')).toEqual([200, 'page']);
  await gather(relay, 'ana');
  // A keeper that never answers holds the handover open.
  const keeper = await greet(relay, hello('k', { keeper: true }));
  await keeper.next('prefetch');
  const closed = relay.close();
  expect(await get('/healthz')).toEqual([503, 'not ready\n']);
  keeper.socket.terminate();
  await closed;
});
