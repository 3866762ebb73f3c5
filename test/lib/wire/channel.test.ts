import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeSequence, encode } from '../../../lib/wire/cbor.js';
import { Channel, pack } from '../../../lib/wire/channel.js';
import { toRelay } from '../../../lib/wire/frames.js';
import { limits } from '../../../lib/wire/limits.js';

const ready = (epoch) => ({ type: 'ready', epoch, empty: true });
const transfer = (size) => ({
  type: 'transfer',
  to: size,
  body: new Uint8Array(size).map((_, at) => at % 251),
});
// Comparing large byte arrays item by item takes seconds.
const comparable = (frames) =>
  frames.map((f) => (f.body ? { ...f, body: Buffer.from(f.body).toString('base64') } : f));
const coded = (code) => expect.objectContaining({ code });

function ends() {
  const [sender, receiver] = [new Channel(toRelay), new Channel(toRelay)];
  const send = (...frames) => {
    for (const frame of frames) sender.push(pack(toRelay, frame));
    return sender.drain();
  };
  const read = (messages) => messages.flatMap((message) => receiver.read(message));
  return { send, read };
}

describe('batching', () => {
  it('puts the frames of one turn in one message, and sends nothing for none', () => {
    const { send, read } = ends();
    const messages = send(ready(1), ready(2), ready(3));
    expect(messages).toHaveLength(1);
    expect(read(messages)).toEqual([ready(1), ready(2), ready(3)]);
    expect(send()).toEqual([]);
  });

  it('fills a message to the last byte before it starts another', () => {
    const first = transfer(20_000);
    const spare = limits.messageBytes - ends().send(first, transfer(1000))[0].length;
    const sizes = (extra) =>
      ends()
        .send(first, transfer(1000 + extra))
        .map(({ length }) => length);
    expect(sizes(spare)).toEqual([limits.messageBytes]);
    expect(sizes(spare + 1)).toHaveLength(2);
  });

  it('lets one packed frame go out on channels that are at different numbers', () => {
    const packed = pack(toRelay, transfer(70_000));
    for (const earlier of [0, 3]) {
      const [sender, receiver] = [new Channel(toRelay), new Channel(toRelay)];
      for (let n = 0; n < earlier; n++) sender.push(pack(toRelay, ready(n)));
      sender.push(packed);
      const frames = sender.drain().flatMap((message) => receiver.read(message));
      expect(comparable(frames.slice(earlier))).toEqual(comparable([transfer(70_000)]));
    }
  });
});

describe('parts', () => {
  it('carry a large frame, which appears only with the last of them', () => {
    const { send, read } = ends();
    const messages = send(transfer(100_000), ready(1));
    expect(messages).toHaveLength(4);
    expect(read(messages.slice(0, 3))).toEqual([]);
    expect(comparable(read(messages.slice(3)))).toEqual(comparable([transfer(100_000), ready(1)]));
  });

  it('work at every size around one and two full messages', () => {
    const { send, read } = ends();
    for (const edge of [limits.messageBytes, 2 * limits.messageBytes]) {
      for (let size = edge - 50; size <= edge; size++) {
        const frames = [transfer(size)];
        expect(comparable(read(send(...frames)))).toEqual(comparable(frames));
      }
    }
  });

  it('count toward the limit of their own frame only', () => {
    const { send, read } = ends();
    const frame = transfer((0.9 * limits.frameBytes) | 0);
    expect(read(send(frame, frame)).map(({ body }) => body.length)).toEqual([frame.to, frame.to]);
  });

  it('are refused once they pass the limit, before the last has come', () => {
    const { send, read } = ends();
    const messages = send(transfer(limits.frameBytes + 2 * limits.messageBytes));
    expect(() => read(messages.slice(0, -1))).toThrow(coded('FRAME_TOO_LARGE'));
  });

  it('cannot be piled up by being empty', () => {
    const message = Buffer.concat([encode(0), ...Array(1000).fill(encode([0, false, new Uint8Array()]))]);
    expect(() => ends().read([message])).toThrow(coded('FRAME_TOO_LARGE'));
  });

  it('cannot hold other parts', () => {
    const inner = encode([0, true, pack(toRelay, ready(1))[0]]);
    const message = Buffer.concat([encode(0), encode([0, true, inner])]);
    expect(() => ends().read([message])).toThrow(coded('BAD_FRAME'));
  });
});

describe('numbering', () => {
  it('starts each message with the count of the frames and parts before it', () => {
    const { send } = ends();
    const messages = [
      send(ready(1), ready(2)),
      send(transfer(40_000)),
      send(...Array(300).fill(ready(3))),
      send(ready(4)),
    ];
    expect(messages.flat().map((message) => decodeSequence(message)[0])).toEqual([0, 2, 3, 4, 304]);
  });

  it.each([
    ['the first message is lost', [1]],
    ['a later message is lost', [0, 2]],
    ['a message comes twice', [0, 1, 1]],
    ['a part is lost', [0, 1, 2, 4]],
  ])('shows a gap when %s', (_, order) => {
    const { send, read } = ends();
    const messages = [...send(ready(1)), ...send(ready(2)), ...send(transfer(90_000))];
    const arriving = order.map((index) => messages[index]);
    read(arriving.slice(0, -1));
    expect(() => read(arriving.slice(-1))).toThrow(coded('FRAME_GAP'));
  });
});

describe('reading', () => {
  it.each([
    ['nothing', []],
    ['a number and no frame', [0]],
    ['a frame and no number', [[3], [3]]],
    ['a frame that is no array', [0, 3]],
    ['an unknown frame', [0, [99]]],
    ['a missing field', [0, [8]]],
    ['a field of the wrong type', [0, [8, 'one', true]]],
  ])('refuses a message with %s', (_, items) => {
    expect(() => ends().read([Buffer.concat(items.map(encode))])).toThrow(coded('BAD_FRAME'));
  });

  it('refuses a message past the limit', () => {
    expect(() => ends().read([new Uint8Array(limits.messageBytes + 1)])).toThrow(coded('FRAME_TOO_LARGE'));
  });

  it('ignores fields that a later release may add', () => {
    expect(ends().read([Buffer.concat([0, [8, 5, true, 'new']].map(encode))])).toEqual([ready(5)]);
  });

  it('gives back any frames in order, however they were batched', () => {
    const frame = fc.oneof(
      fc.record({ type: fc.constant('alive'), received: fc.nat() }),
      fc.maxSafeNat().map(ready),
      fc.record(
        {
          type: fc.constant('send'),
          epoch: fc.nat(),
          to: fc.option(fc.nat(63)),
          body: fc.uint8Array(),
          tag: fc.nat(),
        },
        { noNullPrototype: true },
      ),
      fc.nat(3 * limits.messageBytes).map(transfer),
    );
    const property = fc.property(fc.array(fc.array(frame, { maxLength: 6 }), { maxLength: 5 }), (turns) => {
      const { send, read } = ends();
      for (const frames of turns) expect(comparable(read(send(...frames)))).toEqual(comparable(frames));
    });
    fc.assert(property, { seed: 4870, numRuns: 200 });
  });
});
