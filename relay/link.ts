import { Channel, pack, type Packed } from '../lib/wire/channel.js';
import { type ToRelay, toPeer, toRelay } from '../lib/wire/frames.js';
import { limits } from '../lib/wire/limits.js';
import type { Reason } from './attendee.js';

/** The relay's end of a WebSocket. */
export interface ServerSocket {
  send(message: Uint8Array): void;
  /** Bytes sent that the network has yet to take. */
  readonly bufferedAmount: number;
  close(reason: Reason): void;
}

/** One connection at the relay. Frames wait here so that each turn of the event loop makes one write. */
export class Link {
  readonly conn: number;
  readonly #socket: ServerSocket;
  readonly #channel = new Channel(toRelay);
  readonly #wantsFlush: (link: Link) => void;
  /** Probes sent since the peer last spoke. */
  unanswered = 0;
  closed = false;

  constructor(conn: number, socket: ServerSocket, wantsFlush: (link: Link) => void) {
    this.conn = conn;
    this.#socket = socket;
    this.#wantsFlush = wantsFlush;
  }

  get overloaded(): boolean {
    return this.#socket.bufferedAmount > limits.backlogBytes;
  }

  read(message: Uint8Array): ToRelay[] {
    return this.#channel.read(message);
  }

  send(frame: Packed): void {
    if (this.closed) return;
    this.#channel.push(frame);
    this.#wantsFlush(this);
  }

  flush(): void {
    if (!this.closed) for (const message of this.#channel.drain()) this.#socket.send(message);
  }

  /** The reason goes as a frame, because browsers hide what else a server says when it refuses. */
  close(reason: Reason): void {
    if (this.closed) return;
    this.#channel.push(pack(toPeer, { type: 'close', ...reason }));
    this.flush();
    this.closed = true;
    this.#socket.close(reason);
  }
}
