// The body of a `send`. A peer reads more of these than of all else, so they do without the general schema.
import { decodeBriefly } from './cbor.js';
import { array, bytes, type Field, list, malformed, text, uint, view } from './schema.js';

/** Replaces one of the writer's entries, or removes it. */
export interface Change {
  key: string;
  bytes: Uint8Array | null;
}

export type Message<P = readonly Change[]> =
  | { type: 'value'; writer: number; count: number; tag: number; payload: P }
  /** Names the next value of each writer in turn. */
  | { type: 'forward'; writers: readonly number[] | Uint8Array }
  | { type: 'echoTag'; tag: number }
  | { type: 'goodLA' }
  | { type: 'readTag'; id: number }
  | { type: 'readAck'; reader: number; id: number };

const VALUE = 1;
const FORWARD = 2;
const ECHO_TAG = 3;
const GOOD_LA = 4;
const READ_TAG = 5;
const READ_ACK = 6;

const changes = list<Change>({
  read(item) {
    const fields = array.read(item);
    return { key: text.read(fields[0]), bytes: fields[1] === null ? null : bytes.read(fields[1]) };
  },
  write: ({ key, bytes }) => [key, bytes],
});

function read(item: unknown): Message {
  const fields = array.read(item);
  switch (fields[0]) {
    case VALUE:
      return {
        type: 'value',
        writer: uint.read(fields[1]),
        count: uint.read(fields[2]),
        tag: uint.read(fields[3]),
        payload: changes.read(fields[4]),
      };
    case FORWARD:
      return { type: 'forward', writers: view.read(fields[1]) };
    case ECHO_TAG:
      return { type: 'echoTag', tag: uint.read(fields[1]) };
    case GOOD_LA:
      return { type: 'goodLA' };
    case READ_TAG:
      return { type: 'readTag', id: uint.read(fields[1]) };
    case READ_ACK:
      return { type: 'readAck', reader: uint.read(fields[1]), id: uint.read(fields[2]) };
    default:
      throw malformed('unknown type');
  }
}

function write(message: Message): unknown[] {
  switch (message.type) {
    case 'value':
      return [VALUE, message.writer, message.count, message.tag, changes.write(message.payload)];
    case 'forward':
      return [FORWARD, new Uint8Array(message.writers)];
    case 'echoTag':
      return [ECHO_TAG, message.tag];
    case 'goodLA':
      return [GOOD_LA];
    case 'readTag':
      return [READ_TAG, message.id];
    case 'readAck':
      return [READ_ACK, message.reader, message.id];
  }
}

export const stream: Field<readonly Message[]> = list({ read, write });

/** The `writers` of a forward are good only until the next call. */
export function readStream(body: Uint8Array): readonly Message[] {
  return stream.read(decodeBriefly(body));
}
