import { every } from '../clock.js';
import { messageOf } from '../errors.js';
import { Channel, pack } from '../wire/channel.js';
import { type ToPeer, type ToRelay, toPeer, toRelay } from '../wire/frames.js';
import { limits } from '../wire/limits.js';
import type { Platform, Socket } from './platform.js';

export interface Loss {
  /** The relay's code, if it gave one. */
  code?: string;
  message: string;
  /** Whether the relay had let this connection in. */
  welcomed: boolean;
}

export interface ConnectionEvents {
  /** The first frame of each connection. */
  greeting(): ToRelay;
  frame(frame: ToPeer): void;
  /** Called once for each message, after its frames. */
  read(): void;
  /** Another attempt follows unless the handler calls `close`. */
  lost(loss: Loss): void;
}

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 3000;
const WATCH_MS = 2000;
/** Counted in ticks, so timers that a browser has slowed or frozen never make a live relay look dead. */
const SILENT_TICKS = 5;

const ALIVE: ToRelay = { type: 'alive' };

/** Keeps a connection to the relay: answers its probes, notices its silence, and dials again with backoff. */
export class Connection {
  /** How many have arrived. */
  messages = 0;
  readonly #url: string;
  readonly #platform: Platform;
  readonly #events: ConnectionEvents;
  #socket?: Socket;
  /** Present while the socket is open. */
  #channel?: Channel<ToPeer>;
  /** Stops the watch on an open socket, or the wait before the next attempt. */
  #cancelTimer?: () => void;
  #welcomed = false;
  #silentTicks = 0;
  #unansweredBytes = 0;
  #failures = 0;
  #closed = false;

  constructor(url: string, platform: Platform, events: ConnectionEvents) {
    this.#url = url;
    this.#platform = platform;
    this.#events = events;
  }

  get isOpen(): boolean {
    return this.#channel !== undefined;
  }

  /** Dials now, unless there is a socket already. */
  dial(): void {
    if (this.#socket || this.#closed) return;
    this.#cancelTimer?.();
    this.#silentTicks = 0;
    this.#cancelTimer = every(this.#platform.clock, WATCH_MS, () => {
      if (++this.#silentTicks >= SILENT_TICKS) this.drop('it does not answer');
    });
    try {
      this.#socket = this.#platform.connect(this.#url, {
        opened: () => {
          this.#channel = new Channel(toPeer);
          this.send(this.#events.greeting());
          this.flush();
        },
        message: (message) => this.#read(message),
        closed: (why) => this.drop(why),
      });
    } catch (error) {
      this.drop(messageOf(error));
    }
  }

  /** Queues a frame. With no open socket it is dropped: the protocol starts afresh on each connection. */
  send(frame: ToRelay): void {
    this.#channel?.push(pack(toRelay, frame));
  }

  flush(): void {
    for (const message of this.#channel?.drain() ?? []) {
      this.#unansweredBytes = 0;
      this.#socket!.send(message);
    }
  }

  /** The connection did its job, so the next loss starts the backoff from the beginning. */
  succeeded(): void {
    this.#failures = 0;
  }

  /** Gives up the socket, and dials again later. */
  drop(message: string, code?: string): void {
    const welcomed = this.#welcomed;
    this.#hangUp();
    // Jitter spreads out the peers of a relay that has restarted.
    const ceilingMs = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++);
    const delayMs = (ceilingMs * (1 + this.#platform.random())) / 2;
    this.#cancelTimer = this.#platform.clock.after(delayMs, () => this.dial());
    this.#events.lost({ code, message, welcomed });
  }

  /** Gives up a working connection, so that the room need not wait to find it silent. */
  suspend(): void {
    if (this.#welcomed) this.drop('the page was left');
  }

  close(): void {
    this.#closed = true;
    this.#hangUp();
  }

  #hangUp(): void {
    this.#cancelTimer?.();
    this.#socket?.close();
    this.#socket = this.#channel = undefined;
    this.#welcomed = false;
  }

  #read(message: Uint8Array): void {
    const channel = this.#channel!;
    this.messages++;
    this.#silentTicks = 0;
    let frames: ToPeer[];
    try {
      frames = channel.read(message);
    } catch (error) {
      return this.drop(`it sent something else than snaproom frames (${messageOf(error)})`);
    }
    // On a slow link the probes wait behind the data, so the data is answered too.
    this.#unansweredBytes += message.length;
    if (this.#unansweredBytes >= limits.messageBytes / 2) this.send(ALIVE);
    for (const frame of frames) {
      if (frame.type === 'close') return this.drop(frame.message, frame.code);
      if (frame.type === 'welcome') this.#welcomed = true;
      if (frame.type === 'probe') this.send(ALIVE);
      else this.#events.frame(frame);
      if (this.#channel !== channel) return;
    }
    this.#events.read();
  }
}
