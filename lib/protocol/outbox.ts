import { encodeToSend } from '../wire/bodies.js';
import { type Message, stream } from '../wire/stream.js';

/**
 * A member that catches up has more to say than a frame holds. This much fits in the smallest frame that a relay may
 * set, beside the largest value.
 */
const GATHERED_BYTES = 16 * 1024;
/** At least what a message takes, less its value or its writers. */
const MESSAGE_BYTES = 16;

/** Gathers what a member may say, so that one turn makes one frame, and counts its broadcasts as the relay does. */
export class Outbox {
  readonly #send: (to: number | null, body: Uint8Array) => void;
  #messages: Message[] = [];
  #to: number | null = null;
  #bytes = 0;
  #broadcasts = 0;
  #valueBroadcast = 0;
  #tag = 0;

  constructor(send: (to: number | null, body: Uint8Array) => void) {
    this.#send = send;
  }

  /** The number of the broadcast that carries the last value added. */
  get valueBroadcast(): number {
    return this.#valueBroadcast;
  }

  /** The last tag that was echoed in what has been added. */
  get tag(): number {
    return this.#tag;
  }

  /** What is for one seat may as well go to all. */
  add(to: number | null, messages: readonly Message[]): void {
    for (const message of messages) {
      if (this.#bytes >= GATHERED_BYTES) this.sendGathered();
      this.#to = this.#messages.length === 0 || to === this.#to ? to : null;
      this.#messages.push(message);
      this.#bytes += MESSAGE_BYTES + (message.type === 'forward' ? message.writers.length : 0);
      if (message.type === 'value') this.#valueBroadcast = this.#broadcasts + 1;
      if (message.type === 'echoTag') this.#tag = message.tag;
    }
  }

  sendGathered(): void {
    if (this.#messages.length === 0) return;
    if (this.#to === null) this.#broadcasts++;
    this.#send(this.#to, encodeToSend(stream, this.#messages));
    this.#messages = [];
    this.#bytes = 0;
  }
}
