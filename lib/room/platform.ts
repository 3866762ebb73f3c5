import type { Clock } from '../clock.js';
import type { Store } from './store.js';

export interface Socket {
  send(message: Uint8Array): void;
  /** Frees the socket at once. No event follows. */
  close(): void;
}

export interface SocketEvents {
  opened(): void;
  message(message: Uint8Array): void;
  closed(why: string): void;
}

/** All that a room takes from the world around it: a browser, Node or the simulator. */
export interface Platform {
  readonly clock: Clock;
  connect(url: string, events: SocketEvents): Socket;
  /** From 0 up to 1. */
  random(): number;
  newId(): string;
  /** Shows an error for which the app has no listener. */
  report(error: Error): void;
  /** Where a room with no `store` option keeps its replica. */
  readonly defaultStore?: Store;
}
