import type { Clock } from '../../lib/common/clock.js';
import type { ToRelay } from '../../lib/wire/frames.js';
import type { Connection } from './connection.js';

const ROUNDS_PER_SECOND = 20;

/** What a frame takes from its connection's budget. It follows the work that the frame makes for the relay. */
export function costOf(frame: ToRelay, watchers: number): number {
  switch (frame.type) {
    case 'send':
    case 'propose':
    case 'transfer':
    case 'alive':
    case 'ask':
    case 'request':
    case 'weighed':
      return 1;
    case 'report':
      return 1 + frame.to.length / 256;
    case 'tell':
      return frame.to === null ? 1 + watchers / 64 : 1;
    default:
      return 20;
  }
}

interface ThrottlePorts {
  readonly clock: Clock;
  /** Whether the connection's room has a reader to wait for. */
  congested(connection: Connection): boolean;
  /** Handles what the connection sent while it was paused. */
  resumed(connection: Connection): void;
}

/** Stops reading from connections that send too fast, so that TCP slows their senders down. */
export class Throttle {
  readonly #rate: number;
  readonly #ports: ThrottlePorts;
  /** Each paused connection, with the rounds that it has waited. */
  readonly #paused = new Map<Connection, number>();
  /** These got their budget in rounds, so the next second does not fill it as well. */
  readonly #overdrawn = new Set<Connection>();
  #armed = false;

  constructor(framesPerSecond: number, ports: ThrottlePorts) {
    this.#rate = framesPerSecond;
    this.#ports = ports;
  }

  holds(connection: Connection): boolean {
    return this.#paused.has(connection);
  }

  pause(connection: Connection): void {
    connection.socket.pause();
    connection.paused = true;
    this.#paused.set(connection, 0);
    this.#arm();
  }

  /** Call it once a second. */
  refill(connections: Iterable<Connection>): void {
    for (const connection of connections)
      if (!this.#overdrawn.has(connection) && connection.budget > 0) connection.budget = this.#rate;
    this.#overdrawn.clear();
  }

  #arm(): void {
    if (this.#armed) return;
    this.#armed = true;
    this.#ports.clock.after(1000 / ROUNDS_PER_SECOND, () => this.#round());
  }

  #round(): void {
    this.#armed = false;
    for (const [connection, rounds] of [...this.#paused]) {
      if (connection.budget <= 0) {
        connection.budget += this.#rate / ROUNDS_PER_SECOND;
        this.#overdrawn.add(connection);
      }
      // A sender is read once a second in any case, or it would be taken for silent.
      const waits =
        connection.budget <= 0 || (rounds < ROUNDS_PER_SECOND && this.#ports.congested(connection));
      if (waits && !connection.closed) {
        this.#paused.set(connection, rounds + 1);
        continue;
      }
      this.#paused.delete(connection);
      connection.paused = false;
      this.#ports.resumed(connection);
      if (!this.holds(connection)) connection.socket.resume();
    }
    if (this.#paused.size > 0) this.#arm();
  }
}
