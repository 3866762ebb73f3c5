import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { createRelay } from '../../relay/index.js';
import { keptLog } from '../support/admission.js';
import { certificate } from '../support/certificate.js';
import { runCli, startNode } from '../support/processes.js';
import { RawPeer } from '../support/raw-peer.js';
import { enter, failure, gather, ROOM, slots, startRelay } from '../support/rooms.js';

async function listening(server = createServer((_, response) => response.end('the site'))) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { server, host: `127.0.0.1:${server.address().port}` };
}

const attach = (server, path, options = {}) => startRelay({ port: undefined, server, path, ...options });

const addEcho = (server) =>
  new WebSocketServer({ server, path: '/echo' }).on('connection', (socket) =>
    socket.on('message', (message) => socket.send(message)),
  );

async function echoOf(url, options?) {
  const socket = new WebSocket(url, options);
  await once(socket, 'open');
  socket.send('hello');
  const [message] = await once(socket, 'message');
  socket.terminate();
  return String(message);
}

describe('a relay on your server', () => {
  it.each(['before', 'after'])('works beside a ws route that was added %s it', async (order) => {
    const { server, host } = await listening();
    if (order === 'before') addEcho(server);
    const relay = await attach(server, '/rooms');
    if (order === 'after') addEcho(server);
    expect(relay.url).toBe(`ws://${host}/rooms`);
    const [ana] = await gather(relay, 'ana');
    await ana.update(1);
    expect(await slots(enter({ url: `${relay.url}/?v=2` }))).toEqual({ ana: 1 });
    expect(await echoOf(`ws://${host}/echo`)).toBe('hello');
    for (const path of ['/rooms', '/healthz', '/metrics'])
      expect(await (await fetch(`http://${host}${path}`)).text()).toBe('the site');
  });

  it('works over TLS', async () => {
    const { cert, key, env } = certificate();
    const { server, host } = await listening(createTlsServer({ cert, key }));
    addEcho(server);
    const { url } = await attach(server, '/rooms');
    expect(url).toBe(`wss://${host}/rooms`);
    expect(await runCli(['update', url, ROOM, '1', '--id', 'ana'], { env })).toMatchObject({ code: 0 });
    expect(await echoOf(`wss://${host}/echo`, { ca: cert })).toBe('hello');
  });

  it('keeps two relays apart, and answers 404 where there is none', async () => {
    const { server, host } = await listening();
    const [first, second] = [await attach(server, '/a'), await attach(server, '/b')];
    await enter(first, 'ana').update(1);
    expect(await slots(enter(second))).toEqual({});
    for (const path of ['/', '/ab', '/a/b'])
      expect((await failure(echoOf(`ws://${host}${path}`))).message).toContain('404');
    await first.close();
    expect((await failure(echoOf(first.url))).message).toContain('404');
    await enter(second, 'bo').update(2);
  });

  it('closes its own connections only, and leaves the server as it found it', async () => {
    const { server, host } = await listening();
    addEcho(server);
    const traces = () => [server.emit, server.listeners('upgrade'), server.listeners('listening')];
    const before = traces();
    const relay = await attach(server, '/rooms');
    const raw = await RawPeer.connect(relay);
    const other = new WebSocket(`ws://${host}/echo`);
    await once(other, 'open');
    await relay.close();
    expect([(await raw.closed).code, relay.healthy]).toEqual(['RELAY_CLOSING', false]);
    expect(traces()).toEqual(before);
    other.send('still open');
    expect(String((await once(other, 'message'))[0])).toBe('still open');
    other.terminate();
  });

  it('may be attached before the server listens, and lets Node exit once closed', async () => {
    const script = `
      import { createServer } from 'node:http';
      import { join } from 'snaproom';
      import { createRelay } from 'snaproom/relay';
      const server = createServer();
      const relay = await createRelay({ server, path: '/rooms', authorize: () => ({ expiresAt: Date.now() + 1e10 }) });
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      const room = join(relay.url, 'room');
      await room.update(1);
      await relay.close();
      await room.leave();
      server.close();`;
    expect(await startNode(['--input-type=module', '-e', script]).exited).toMatchObject({
      code: 0,
      stderr: '',
    });
  });

  it.each([
    ['0.0.0.0', undefined, 1],
    ['::', undefined, 1],
    ['0.0.0.0', () => true, 0],
    ['127.0.0.1', undefined, 0],
    ['::1', undefined, 0],
  ])('on %s with the hook %s warns %d times', async (address, authorize, count) => {
    const server = createServer();
    const { logger, lines } = keptLog();
    await attach(server, '/', { logger, authorize });
    vi.spyOn(server, 'address').mockReturnValue({ address, port: 1 });
    server.emit('listening');
    expect(lines).toEqual(
      Array(count).fill({ level: 'warn', address, msg: expect.stringContaining('Anyone') }),
    );
  });
});

it.each([
  [{ server: createServer(), port: 0 }, 'takes no port'],
  [{ server: {} }, 'HTTP or HTTPS server'],
  [{ path: 'rooms' }, 'starts with /'],
  [{ redis: 'localhost:6379' }, 'redis://'],
  [{ origins: ['app.example.com'] }, 'is no origin'],
  [{ origins: ['https://*.example.com'] }, 'is no origin'],
  [{ limits: { room: 1 } }, 'no limit "room"'],
  [{ limits: { rooms: 0 } }, 'at least 1'],
  [{ limits: { frameBytes: 2 ** 23 } }, 'from 131072 to 4194304'],
  [{ authorise: () => true }, 'no option "authorise"'],
])('refuses bad options, saying $1', async (options, words) => {
  expect(await failure(createRelay(options))).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining(words),
  });
});
