import { encodeToSend } from '../wire/bodies.js';
import { type Message, stream } from '../wire/stream.js';

/** Gathers what a member may say, so that one turn makes one frame, and counts its broadcasts as the relay does. */
export class Voice {
  readonly #send: (to: number | null, body: Uint8Array) => void;
  #messages: Message[] = [];
  #to: number | null = null;
  #broadcasts = 0;

  constructor(send: (to: number | null, body: Uint8Array) => void) {
    this.#send = send;
  }

  /** The number of the broadcast that is being gathered. */
  get nextBroadcast(): number {
    return this.#broadcasts + 1;
  }

  /** What is for one seat may as well go to all. */
  add(to: number | null, messages: readonly Message[]): void {
    this.#to = this.#messages.length === 0 || to === this.#to ? to : null;
    for (const message of messages) this.#messages.push(message);
  }

  speak(): void {
    if (this.#messages.length === 0) return;
    if (this.#to === null) this.#broadcasts++;
    this.#send(this.#to, encodeToSend(stream, this.#messages));
    this.#messages = [];
  }
}
