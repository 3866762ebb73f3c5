import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type WebSocket, WebSocketServer } from 'ws';
import { systemClock } from '../lib/clock.js';
import { messageOf, SnaproomError } from '../lib/errors.js';
import { limits } from '../lib/wire/limits.js';
import { Hub } from './hub.js';
import { memoryRecords, type RecordStore } from './record.js';

export interface RelayOptions {
  /** 4870 unless given. 0 picks a free port. */
  port?: number;
  /** Loopback unless given. */
  host?: string;
  /** Where the rooms' records are kept: memory, unless given. See `diskRecords` in `snaproom/disk`. */
  records?: RecordStore;
  /** Answers the HTTP requests that are not WebSocket upgrades. */
  onRequest?: (request: IncomingMessage, response: ServerResponse) => void;
  /** Hears of the relay's own failures. They are printed unless this is given. */
  onError?: (error: unknown) => void;
}

export interface Relay {
  /** `ws://HOST:PORT` */
  readonly url: string;
  readonly port: number;
  /** Hands each room over to its keepers, then closes every connection and stops listening. */
  close(): Promise<void>;
}

/** The WebSocket close code of every connection that the relay ends. The close reason is the snaproom code. */
const CLOSE_CODE = 4000;
/** How long a peer gets to read why it was closed. */
const CLOSE_GRACE_MS = 1000;

/** Starts a relay, and resolves once it listens. */
export async function createRelay(options: RelayOptions = {}): Promise<Relay> {
  const { port = 4870, host = '127.0.0.1', onRequest = upgradeRequired, onError = console.error } = options;
  const records = await (options.records ?? memoryRecords).open();
  const server = createServer(onRequest);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    await records.close();
    const inUse = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const why = inUse ? 'the port is in use' : messageOf(cause);
    throw new SnaproomError('LISTEN_FAILED', `Cannot listen on ${host}, port ${port}: ${why}.`, { cause });
  }

  const hub = new Hub({
    records,
    clock: systemClock,
    nowMs: Date.now,
    soon: setImmediate,
    report: onError,
  });
  // Below this size the hub refuses a message itself, with a code. Above it ws does, without reading it.
  const sockets = new WebSocketServer({ server, maxPayload: 2 * limits.frameBytes });
  sockets.on('connection', (socket) => attach(hub, socket)).on('error', onError);

  const close = async (): Promise<void> => {
    await hub.close();
    const closed = once(server.close(), 'close');
    for (const socket of sockets.clients) shut(socket, 'RELAY_CLOSING');
    sockets.close();
    server.closeAllConnections();
    await closed;
    await records.close();
  };
  let closing: Promise<void> | undefined;
  const bound = (server.address() as AddressInfo).port;
  return {
    url: `ws://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    port: bound,
    close: () => (closing ??= close()),
  };
}

function attach(hub: Hub, socket: WebSocket): void {
  const connection = hub.accept({
    send: (message) => socket.send(message),
    get bufferedAmount() {
      return socket.bufferedAmount;
    },
    close: ({ code }) => shut(socket, code),
  });
  socket.on('message', (data: Buffer) => connection.message(data));
  socket.on('close', connection.closed);
  socket.on('error', () => {
    connection.closed();
    shut(socket, 'BAD_FRAME');
  });
}

function shut(socket: WebSocket, code: string): void {
  socket.close(CLOSE_CODE, code);
  setTimeout(() => socket.terminate(), CLOSE_GRACE_MS).unref();
}

function upgradeRequired(_request: IncomingMessage, response: ServerResponse): void {
  response
    .writeHead(426, { 'content-type': 'text/plain' })
    .end('This is a snaproom relay. Connect by WebSocket.\n');
}
