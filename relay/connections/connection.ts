import { Channel, pack, type Packed } from '../../lib/wire/channel.js';
import { toPeer, toRelay, type ToRelay, WIRE_REVISION } from '../../lib/wire/frames.js';
import { limits as wire } from '../../lib/wire/limits.js';
import type { RelayLimits } from '../common/limits.js';
import type { Reason } from '../common/reasons.js';
import type { Lag } from './lag.js';
import type { RoundTrip } from './round-trip.js';
import type { ServerSocket } from './socket.js';

/** Hears that frames wait, and calls `drain` in due course. */
interface Flushes {
  add(connection: Connection, inCrowd: boolean): void;
}

const PROBE = pack(toPeer, { type: 'probe' });

/** One connection at the relay. Frames wait here so that each turn of the event loop makes one write. */
export class Connection {
  readonly conn: number;
  readonly socket: ServerSocket;
  readonly #limits: RelayLimits;
  readonly #channel: Channel<ToRelay>;
  readonly #flusher: Flushes;
  readonly #unread: Uint8Array[] = [];
  /** What is left of one message, last frame first. */
  #frames: ToRelay[] = [];
  #unflushedBytes = 0;
  /** Counted for a peer of revision 0, which answers data too seldom for a slow link, but answers every probe. */
  #unprobedBytes?: number;
  #signsOfLife = 0;
  /** What it may still spend before it is slowed down. See `costOf`. */
  budget: number;
  /** Probes sent since the peer last spoke. */
  unanswered = 0;
  closed = false;
  /** Set for a member that reports what it has read. */
  lag?: Lag;
  /** Set for a peer that can have a seat beside a counted keeper. */
  roundTrip?: RoundTrip;
  /** The relay is not reading from it. */
  paused = false;

  constructor(conn: number, socket: ServerSocket, limits: RelayLimits, flusher: Flushes) {
    this.conn = conn;
    this.socket = socket;
    this.#limits = limits;
    this.#channel = new Channel(toRelay, limits.frameBytes, wire.frameItems);
    this.#flusher = flusher;
    this.budget = limits.framesPerSecond;
  }

  get quiet(): boolean {
    return this.unanswered > 1;
  }

  /** One turn of the event loop can read megabytes, so what it has yet to write counts too. */
  get behind(): boolean {
    return this.socket.bufferedAmount + this.#unflushedBytes > this.#limits.queueBytes / 2;
  }

  get overloaded(): boolean {
    return this.socket.bufferedAmount > this.#limits.queueBytes;
  }

  heard(): void {
    this.unanswered = 0;
    this.#signsOfLife++;
  }

  /** A count that rises when any bytes have come, or may have come unseen. */
  signsOfLife(): number {
    if (this.paused || this.socket.progressed?.()) this.heard();
    return this.#signsOfLife;
  }

  probe(): void {
    this.roundTrip?.probed();
    this.send(PROBE);
  }

  refuseLargeFrames(): void {
    this.#channel.frameBytes = wire.smallFrameBytes;
  }

  take(message: Uint8Array): void {
    this.#unread.push(message);
  }

  /** The next frame that has come. After a throw the connection must close. */
  next(): ToRelay | undefined {
    while (this.#frames.length === 0 && this.#unread.length > 0) {
      this.#frames = this.#channel.read(this.#unread.shift()!).reverse();
      if (this.#frames.length === 0) this.budget--;
    }
    const frame = this.#frames.pop();
    if (frame?.type === 'hello' || frame?.type === 'watch') {
      if (frame.revision === 0) this.#unprobedBytes ??= 0;
    }
    return frame;
  }

  /** Only a peer that has its id to itself gets a ticket, and only a guest a subtotal. */
  welcome(ticket: number | null = null, subtotal: number | null = null): void {
    const { frameBytes } = this.#limits;
    this.send(
      pack(toPeer, {
        type: 'welcome',
        conn: this.conn,
        ticket,
        frameBytes,
        revision: WIRE_REVISION,
        subtotal,
      }),
    );
  }

  send(frame: Packed, inCrowd = false): void {
    if (this.closed) return;
    for (const item of frame) {
      this.#channel.push([item]);
      this.#unflushedBytes += item.length;
      if (this.#unprobedBytes === undefined) continue;
      if ((this.#unprobedBytes += item.length) < wire.shortMessageBytes) continue;
      this.#channel.push(PROBE);
      this.#unprobedBytes = 0;
    }
    this.#flusher.add(this, inCrowd);
  }

  /** The messages to send now. */
  drain(): Uint8Array[] {
    this.#unflushedBytes = 0;
    const messages = this.closed ? [] : this.#channel.drain(wire.shortMessageBytes);
    for (const { length } of messages) {
      this.lag?.sent(length);
      this.roundTrip?.sent(length);
    }
    return messages;
  }

  /** The reason goes as a frame, because browsers hide what else a server says when it refuses. */
  close(reason: Reason): void {
    if (this.closed) return;
    this.#channel.push(pack(toPeer, { type: 'close', ...reason }));
    for (const message of this.drain()) this.socket.send(message);
    this.closed = true;
    this.socket.close(reason.code);
  }
}
