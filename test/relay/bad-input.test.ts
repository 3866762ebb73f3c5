import { describe, expect, it } from 'vitest';
import { encodeAs } from '../../lib/wire/bodies.js';
import { stream } from '../../lib/wire/stream.js';
import { encode } from '../../lib/wire/cbor.js';
import { WIRE_VERSION } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import { hello, RawPeer } from '../support/raw-peer.js';
import { gather, heard, slots, startRelay, untilMembers } from '../support/rooms.js';

const GARBAGE = Uint8Array.of(0xff, 0xfe, 0xfd);

/** Two members and a raw connection. `goesOn` checks that the members never noticed more than a departure. */
async function scene() {
  const relay = await startRelay();
  const [ana, bo] = await gather(relay, 'ana', 'bo');
  await ana.update('before');
  const upsets = [ana, bo].flatMap((room) => [heard(room, 'status'), heard(room, 'error')]);
  const goesOn = async () => {
    await untilMembers(bo, ['ana', 'bo']);
    await bo.update('after');
    expect(await slots(ana)).toEqual({ ana: 'before', bo: 'after' });
    expect(upsets.flat()).toEqual([]);
  };
  return { raw: await RawPeer.connect(relay), goesOn };
}

const closedWith = (code) => ({ code, message: expect.stringMatching(/\w/), wsCode: 4000, wsReason: code });

const badMessages = [
  ['bytes that are no CBOR', 'BAD_FRAME', (raw) => raw.socket.send(GARBAGE)],
  ['an empty message', 'BAD_FRAME', (raw) => raw.socket.send(new Uint8Array())],
  ['text', 'BAD_FRAME', (raw) => raw.socket.send('{"type":"hello"}')],
  ['an unknown frame', 'BAD_FRAME', (raw) => raw.sendItem(encode([99]))],
  ['a frame padded with items', 'BAD_FRAME', (raw) => raw.sendItem(encode([3, Array(100).fill([])]))],
  ['a field of the wrong type', 'BAD_FRAME', (raw) => raw.sendItem(encode([8, 'one']))],
  ['a frame that is cut short', 'BAD_FRAME', (raw) => raw.sendItem(encode([8, 70_000]).subarray(0, -1))],
  [
    'an oversized message',
    'FRAME_TOO_LARGE',
    (raw) => raw.sendItem(encode([5, 1, new Uint8Array(limits.messageBytes)])),
  ],
  [
    'an oversized frame in parts',
    'FRAME_TOO_LARGE',
    (raw) => raw.send({ type: 'transfer', to: 1, body: new Uint8Array(limits.frameBytes) }),
  ],
  [
    'a frame after a gap',
    'FRAME_GAP',
    (raw) => {
      raw.messagesOf({ type: 'alive' });
      raw.send({ type: 'alive' });
    },
  ],
];

describe('a new connection is closed with a code, and the room goes on, after', () => {
  it.each([
    ...badMessages,
    ['a greeting with more behind it', 'BAD_FRAME', (raw) => raw.send(hello('raw'), { type: 'seat' })],
    ['a frame before the greeting', 'BAD_FRAME', (raw) => raw.send({ type: 'seat' })],
    ['a newer version', 'WRONG_VERSION', (raw) => raw.send(hello('raw', { version: WIRE_VERSION + 1 }))],
    [
      'a newer version with other fields',
      'WRONG_VERSION',
      (raw) => raw.sendItem(encode([1, WIRE_VERSION + 1, null])),
    ],
    [
      'a keeper of an older version',
      'WRONG_VERSION',
      (raw) => raw.send({ type: 'enlist', version: 0, id: 'k', token: null }),
    ],
    ['an id that is too long', 'INVALID_NAME', (raw) => raw.send(hello('raw', { id: 'a'.repeat(257) }))],
    ['an empty room name', 'INVALID_NAME', (raw) => raw.send(hello('raw', { room: '' }))],
  ])('%s: %s', async (_, code, misbehave) => {
    const { raw, goesOn } = await scene();
    misbehave(raw);
    expect(await raw.closed).toEqual(closedWith(code));
    await goesOn();
  });
});

describe('a member is closed with a code, and the room goes on, after', () => {
  const broadcast = (body) => (raw, epoch) => raw.send({ type: 'send', epoch, to: null, body });

  it.each([
    ...badMessages,
    ['a second greeting', 'BAD_FRAME', (raw) => raw.send(hello('other'))],
    ['a garbled broadcast', 'BAD_FRAME', broadcast(GARBAGE)],
    ['a broadcast of the wrong shape', 'BAD_FRAME', broadcast(encode([[99]]))],
    [
      'a forward of a value that nobody wrote',
      'BAD_FRAME',
      broadcast(encodeAs(stream, [{ type: 'forward', writers: Array(9).fill(0) }])),
    ],
    [
      "a value in another member's name",
      'BAD_FRAME',
      broadcast(encodeAs(stream, [{ type: 'value', writer: 0, count: 1, tag: 1, payload: [] }])),
    ],
    ['a tag far ahead', 'BAD_FRAME', broadcast(encodeAs(stream, [{ type: 'echoTag', tag: 2 ** 53 - 1 }]))],
    [
      'a broadcast that is sent to one member',
      'BAD_FRAME',
      (raw, epoch) => raw.send({ type: 'send', epoch, to: 0, body: encodeAs(stream, [{ type: 'goodLA' }]) }),
    ],
    [
      'a garbled body for one member',
      'BAD_FRAME',
      (raw, epoch) => raw.send({ type: 'send', epoch, to: 0, body: GARBAGE }),
    ],
    [
      'a garbled transfer',
      'BAD_FRAME',
      (raw) => raw.send({ type: 'transfer', to: raw.all('prefetch')[0].source, body: GARBAGE }),
    ],
  ])('%s: %s', async (_, code, misbehave) => {
    const { raw, goesOn } = await scene();
    misbehave(raw, await raw.takeSeat('raw'));
    expect(await raw.closed).toEqual(closedWith(code));
    await goesOn();
  });

  it.each([
    ['a message too large to read', 1009, (socket) => socket.send(new Uint8Array(2 * limits.frameBytes + 1))],
    ['text that is not UTF-8', 1007, (socket) => socket.send(GARBAGE, { binary: false })],
  ])("%s: WebSocket's own %d", async (_, wsCode, misbehave) => {
    const { raw, goesOn } = await scene();
    await raw.takeSeat('raw');
    misbehave(raw.socket);
    expect(await raw.closed).toMatchObject({ wsCode });
    await goesOn();
  });
});

it('refuses a replica whose epoch would leave no room to count in', async () => {
  const { raw, goesOn } = await scene();
  raw.send(hello('raw', { position: { lineage: 0, epoch: 0, label: 0, pending: 2 ** 53 - 1 } }));
  expect(await raw.closed).toEqual(closedWith('BAD_FRAME'));
  await goesOn();
});

it('names both versions to a peer of another one', async () => {
  const raw = await RawPeer.connect(await startRelay());
  raw.send(hello('raw', { version: 99 }));
  expect((await raw.closed).message).toContain(`protocol ${WIRE_VERSION} and the peer 99`);
});
