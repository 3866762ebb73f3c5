// A bare message through the relay to the next peer, and an empty one back. No agreement and no state.
import { once } from 'node:events';
import WebSocket from 'ws';
import { importWith } from '../../support/bundle.mjs';

const { Channel, pack } = await importWith('lib/wire/channel.ts', []);
const { toPeer, toRelay, WIRE_VERSION } = await importWith('lib/wire/frames.ts', []);
const EMPTY = new Uint8Array();

async function dial(url, id) {
  const socket = new WebSocket(url);
  const channel = new Channel(toPeer);
  const peer = { socket };
  peer.send = (frame) => {
    channel.push(pack(toRelay, frame));
    for (const message of channel.drain()) socket.send(message);
  };
  socket.on('message', (message) => {
    for (const frame of channel.read(message)) {
      if (frame.type === 'probe') peer.send({ type: 'alive' });
      if (frame.type === 'welcome') peer.answered(frame.conn);
      if (frame.type !== 'transfer') continue;
      if (frame.body.length > 0) peer.send({ type: 'transfer', to: frame.from, body: EMPTY });
      else peer.answered();
    }
  });
  peer.ask = (frame) => new Promise((resolve) => ((peer.answered = resolve), peer.send(frame)));
  await once(socket, 'open');
  const names = { room: 'floor', id, instance: id, replica: id };
  const position = { lineage: 0, epoch: 0, label: 0, pending: 0 };
  const plain = {
    keeper: false,
    ticket: 0,
    durable: false,
    minMembers: 1,
    secret: '',
    sealed: null,
    token: null,
  };
  peer.conn = await peer.ask({ type: 'hello', version: WIRE_VERSION, ...names, position, ...plain });
  return peer;
}

export async function connect({ urls: [url], peers }) {
  const all = await Promise.all(Array.from({ length: peers }, (_, index) => dial(url, `p${index}`)));
  return {
    peers: all.map((peer, index) => ({
      write: (body) => peer.ask({ type: 'transfer', to: all[(index + 1) % peers].conn, body }),
    })),
    settle() {},
    close: () => all.forEach(({ socket }) => socket.terminate()),
  };
}
