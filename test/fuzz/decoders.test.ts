import { describe, expect, it } from 'vitest';
import { SnaproomError } from '../../lib/common/errors.js';
import { Random } from '../../lib/sim/random.js';
import { decodeAs, encodeAs, news, transfer } from '../../lib/wire/bodies.js';
import { readStream, stream } from '../../lib/wire/stream.js';
import { Channel } from '../../lib/wire/channel.js';
import { toRelay } from '../../lib/wire/frames.js';
import { report, request } from '../../lib/wire/guests.js';
import { proposal } from '../../lib/wire/proposal.js';
import { decodeValue, encodeValue } from '../../lib/wire/value.js';
import { RawPeer } from '../support/raw-peer.js';
import { startRelay } from '../support/rooms.js';
import { FRAME_TYPES, Inputs, TRAPS } from './inputs.js';

const body = (field) => ({
  read: (bytes) => decodeAs(field, bytes),
  write: (value) => encodeAs(field, value),
});

const DECODERS = [
  {
    name: 'frame',
    make: (inputs) => encodeAs(toRelay, inputs.frame(inputs.random.pick(FRAME_TYPES))),
    read: (bytes) => new Channel(toRelay).read(Buffer.concat([Uint8Array.of(0), bytes])).slice(0, 1),
    write: ([frame]) => (frame ? encodeAs(toRelay, frame) : Uint8Array.of(0x83, 0, 0xf4, 0x40)),
    codes: ['BAD_FRAME', 'WRONG_VERSION', 'INVALID_NAME'],
  },
  {
    name: 'stream',
    make: (inputs) => inputs.stream(),
    ...body(stream),
    read: readStream,
    codes: ['BAD_FRAME'],
  },
  { name: 'transfer', make: (inputs) => inputs.transfer(), ...body(transfer), codes: ['BAD_FRAME'] },
  { name: 'news', make: (inputs) => inputs.news(), ...body(news), codes: ['BAD_FRAME'] },
  { name: 'proposal', make: (inputs) => inputs.proposal(), ...body(proposal), codes: ['BAD_FRAME'] },
  { name: 'request', make: (inputs) => inputs.request(), ...body(request), codes: ['BAD_FRAME'] },
  { name: 'report', make: (inputs) => inputs.report(), ...body(report), codes: ['BAD_FRAME'] },
  {
    name: 'value',
    make: (inputs) => encodeValue(inputs.value()),
    read: decodeValue,
    write: encodeValue,
    codes: ['UNREADABLE_VALUE'],
  },
];

it('the inputs have every kind of frame that the relay knows', () => {
  const inputs = new Inputs(new Random(1));
  const codes = FRAME_TYPES.map((type) => toRelay.write(inputs.frame(type))[0]).sort((a, b) => a - b);
  expect(codes).toEqual(codes.map((_, at) => at + 1));
  expect(() => toRelay.read([codes.length + 1])).toThrow('unknown type');
});

describe.each(DECODERS)('the $name decoder', ({ make, read, write, codes }) => {
  const same = (a, b) => Buffer.compare(a, b) === 0;

  it('reads back what was written', () => {
    const inputs = new Inputs(new Random(1));
    const samples = Array.from({ length: 1000 }, () => make(inputs));
    expect(samples.filter((bytes) => !same(write(read(bytes)), bytes))).toEqual([]);
  });

  it('refuses damaged input with a code, or reads something that it can write and read again', () => {
    const inputs = new Inputs(new Random(2));
    const outcomes = new Set();
    for (let run = 0; run < 4000; run++) {
      let written;
      const damaged = inputs.mutate(make(inputs));
      try {
        written = write(read(damaged));
      } catch (error) {
        outcomes.add(error instanceof SnaproomError && codes.includes(error.code) ? 'refused' : error);
        continue;
      }
      outcomes.add(same(write(read(written)), written) ? 'read' : damaged);
    }
    expect(outcomes).toEqual(new Set(['read', 'refused']));
  });

  it('refuses every trap', () => {
    for (const [name, trap] of Object.entries(TRAPS))
      expect(() => read(trap), name).toThrow(expect.objectContaining({ code: codes[0] }));
  });
});

it.each(Object.entries(TRAPS))(
  'the relay refuses %s by its structure, before decoding it',
  async (_, trap) => {
    const raw = await RawPeer.connect(await startRelay());
    raw.sendItem(trap);
    expect(await raw.closed).toMatchObject({
      code: 'BAD_FRAME',
      message: expect.stringMatching(/^The frame (is nested|holds a|declares a length)/),
    });
  },
);
