import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { Channel, pack } from '../../lib/wire/channel.js';
import { toRelay } from '../../lib/wire/frames.js';

/** A link to a relay that writes this rule into each guest's greeting. */
export async function claimingRule(relay, rule) {
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' });
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const link = { url: `ws://127.0.0.1:${server.address().port}`, lies: 0 };
  server.on('connection', (peer) => {
    const onward = new WebSocket(relay.url).on('error', () => {});
    peer.pause();
    onward.on('open', () => peer.resume());
    onward.on('message', (message) => peer.send(message));
    onward.on('close', () => peer.terminate());
    peer.on('close', () => onward.terminate());
    peer.once('message', (first) => {
      const [greeting] = new Channel(toRelay).read(first);
      const channel = new Channel(toRelay);
      channel.push(pack(toRelay, { ...greeting, guest: { ...greeting.guest, rule } }));
      onward.send(channel.drain()[0]);
      link.lies++;
      peer.on('message', (message) => onward.send(message));
    });
  });
  return link;
}
