import { Server } from 'node:net';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { encode } from '../../lib/wire/cbor.js';
import { createRelay } from '../../relay/index.js';
import { hello, RawPeer, rawRoom } from '../support/raw-peer.js';
import { failure, gather, heard, slots, startRelay, untilMembers } from '../support/rooms.js';

// None of these bodies is CBOR, so a relay that opened one would fail.
const body = (n) => Uint8Array.of(0xff, n);
const END = 255;

/** What each peer was handed, as [sender, body], up to a last broadcast from the first peer. */
async function deliveries([first, ...others], epoch) {
  first.send(
    { type: 'send', epoch, to: null, body: body(END) },
    { type: 'send', epoch, to: 0, body: body(END) },
  );
  return Promise.all(
    [first, ...others].map(async (peer) => {
      while ((await peer.next('deliver')).body[1] !== END);
      return peer
        .all('deliver')
        .slice(0, -1)
        .map(({ from, body }) => [from, body[1]]);
    }),
  );
}

describe('forwarding', () => {
  it('hands a broadcast to everyone else and a direct frame to one, in order', async () => {
    const { peers, epoch } = await rawRoom(await startRelay(), ['a', 'b', 'c']);
    peers[0].send(...[null, 2, null, 1, 9].map((to, n) => ({ type: 'send', epoch, to, body: body(n) })));
    expect(await deliveries(peers, epoch)).toEqual([
      [],
      [
        [0, 0],
        [0, 2],
        [0, 3],
      ],
      [
        [0, 0],
        [0, 1],
        [0, 2],
      ],
    ]);
  });

  it("stamps the sender's seat, whatever the frame claims", async () => {
    const {
      peers: [a, b, c],
      epoch,
    } = await rawRoom(await startRelay(), ['a', 'b', 'c']);
    b.send({ type: 'send', epoch, to: 0, body: body(1) });
    expect(await a.next('deliver')).toEqual({ type: 'deliver', from: 1, toAll: false, body: body(1) });
    c.sendItem(encode([4, epoch, 0, body(2), 1]));
    expect(await a.next('deliver')).toEqual({ type: 'deliver', from: 2, toAll: false, body: body(2) });
  });

  it("stamps a transfer with the sender's connection, and keeps it within the room", async () => {
    const relay = await startRelay();
    const { peers, conns } = await rawRoom(relay, ['a', 'b']);
    const elsewhere = await rawRoom(relay, ['x'], 'another room');
    elsewhere.peers[0].send({ type: 'transfer', to: conns[0], body: body(1) });
    await deliveries(elsewhere.peers, elsewhere.epoch);
    peers[1].send({ type: 'transfer', to: conns[0], body: body(2) });
    expect(await peers[0].next('transfer')).toEqual({ type: 'transfer', from: conns[1], body: body(2) });
  });

  it('passes on nothing from a peer with no seat, or from another epoch', async () => {
    const relay = await startRelay();
    const { peers, epoch } = await rawRoom(relay, ['a', 'b']);
    const newcomer = await RawPeer.connect(relay);
    newcomer.send(hello('newcomer'));
    newcomer.send({ type: 'send', epoch, to: null, body: body(1) });
    await newcomer.next('welcome');
    peers[0].send({ type: 'send', epoch: epoch - 1, to: null, body: body(2) });
    expect(await deliveries(peers, epoch)).toEqual([[], []]);
  });

  it('stops forwarding an epoch once it has announced the next', async () => {
    const {
      peers: [a, b, c],
      conns,
      epoch,
    } = await rawRoom(await startRelay(), ['a', 'b', 'c']);
    c.socket.terminate();
    expect((await a.next('prepare')).seats.map(({ id }) => id)).toEqual(['a', 'b']);
    a.send(
      { type: 'send', epoch, to: null, body: body(1) },
      { type: 'transfer', to: conns[1], body: body(2) },
    );
    await b.next('transfer');
    expect(b.all('deliver')).toEqual([]);
  });
});

describe('probes', () => {
  it('drop a silent member and a connection that never greets, and keep idle members', async () => {
    const relay = await startRelay();
    const [ana, bo] = await gather(relay, 'ana', 'bo');
    const statuses = [heard(ana, 'status'), heard(bo, 'status')];
    const [member, stranger] = [await RawPeer.connect(relay), await RawPeer.connect(relay)];
    member.answersProbes = stranger.answersProbes = false;
    await member.takeSeat('silent');
    // WebSocket pings are no sign of life: a browser answers them for a frozen page.
    member.socket.on('message', () => member.socket.pong());
    for (const peer of [member, stranger]) {
      expect(await peer.closed).toMatchObject({ code: 'SILENT', wsReason: 'SILENT' });
    }
    expect(member.all('probe').length).toBeGreaterThanOrEqual(5);
    await untilMembers(ana, ['ana', 'bo']);
    await ana.update('still here');
    expect(await slots(bo)).toEqual({ ana: 'still here' });
    expect(statuses).toEqual([[], []]);
  });
});

describe('listening', () => {
  it('is on loopback by default', async () => {
    const listen = vi.spyOn(Server.prototype, 'listen');
    onTestFinished(() => listen.mockRestore());
    const { url, port } = await startRelay();
    expect(listen.mock.contexts.map((server) => server.address())).toMatchObject([
      { address: '127.0.0.1', port },
    ]);
    expect(url).toBe(`ws://127.0.0.1:${port}`);
  });

  it('fails with the port and the cause if the port is in use', async () => {
    const { port } = await startRelay();
    expect(await failure(createRelay({ port }))).toMatchObject({
      code: 'LISTEN_FAILED',
      message: expect.stringContaining(`${port}: the port is in use`),
    });
  });

  it('tells a plain HTTP request what this is', async () => {
    const response = await fetch(`http://127.0.0.1:${(await startRelay()).port}/`);
    expect([response.status, await response.text()]).toEqual([
      426,
      expect.stringContaining('snaproom relay'),
    ]);
  });

  it('ends by telling every connection why', async () => {
    const relay = await startRelay();
    const { peers } = await rawRoom(relay, ['a', 'b']);
    const stranger = await RawPeer.connect(relay);
    await Promise.all([relay.close(), relay.close()]);
    for (const peer of [...peers, stranger]) expect((await peer.closed).code).toBe('RELAY_CLOSING');
  });
});
