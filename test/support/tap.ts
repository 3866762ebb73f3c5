import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';

/** Stands between peers and a relay, and keeps every message as the relay reads it: unmasked. */
export async function tap({ url }) {
  const messages = [];
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  server.on('connection', (peer) => {
    const relay = new WebSocket(url).on('open', () => peer.resume());
    peer.pause();
    for (const [from, to] of [
      [peer, relay],
      [relay, peer],
    ]) {
      from.on('message', (message) => (messages.push(message), to.send(message)));
      from.on('close', () => to.close()).on('error', () => {});
    }
  });
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return { url: `ws://127.0.0.1:${server.address().port}`, messages };
}
