import { every } from '../../lib/common/clock.js';
import { SnaproomError } from '../../lib/common/errors.js';
import { pack } from '../../lib/wire/channel.js';
import { type Frame, toPeer, type ToRelay } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import { malformed } from '../../lib/wire/schema.js';
import { checkIsUpToDate } from '../common/outdated.js';
import { CLOSING, type Reason, relayFull } from '../common/reasons.js';
import { Connection } from '../connections/connection.js';
import { Flusher } from '../connections/flusher.js';
import type { Exchange, ServerSocket, SocketListener } from '../connections/socket.js';
import { costOf, Throttle } from '../connections/throttle.js';
import type { RegistryListener } from '../keepers/registry.js';
import { HostedRoom, type RoomHost } from './hosted-room.js';

export interface HubPorts extends Omit<RoomHost, 'changed' | 'failed'> {
  readonly refuseOutdated?: boolean;
  /** Calls back once the messages that have already arrived are handled. */
  soon(then: () => void): void;
  /** A connection is being slowed down. */
  throttled(): void;
  report(error: unknown): void;
}

export const TICK_MS = 1000;
/** Silence is counted in probes and not in time, so a relay that was itself paused drops nobody. */
const SILENT_PROBES = 5;
const WRAP_UP_MS = 8000;
/** Smaller messages, such as acknowledgements, pass even when the room is congested. */
const BULK_BYTES = 1024;

/** Rooms and their connections in one process, whatever the sockets are. */
export class Hub implements Exchange {
  readonly #ports: HubPorts;
  readonly #host: RoomHost;
  readonly #throttle: Throttle;
  readonly #flusher: Flusher;
  readonly #rooms = new Map<string, HostedRoom>();
  /** Each connection, with its room or its keeper id once it has greeted. */
  readonly #connections = new Map<Connection, HostedRoom | string | undefined>();
  readonly #enlisted = new Map<string, Connection>();
  readonly #stopTicking: () => void;
  readonly #registryListener: RegistryListener = {
    changed: () => this.#rooms.forEach((room) => room.keepersChanged()),
    declined: (id, room) => this.#rooms.get(room)?.declined(id),
  };
  #lastConn = 0;
  #wrappedUp?: () => void;

  constructor(ports: HubPorts) {
    this.#ports = ports;
    this.#host = {
      ...ports,
      changed: (room) => this.#roomChanged(room),
      failed: (room, error) => this.#roomFailed(room, error),
    };
    this.#throttle = new Throttle(ports.limits.framesPerSecond, {
      clock: ports.clock,
      congested: (connection) => this.#roomOf(connection)?.congested ?? false,
      resumed: (connection) => this.#work(connection),
    });
    this.#flusher = new Flusher({
      clock: ports.clock,
      soon: (then) => ports.soon(then),
      overloaded: (connection) =>
        this.#drop(connection, { code: 'SLOW_READER', message: 'The peer fell too far behind.' }),
    });
    ports.keepers.listeners.add(this.#registryListener);
    this.#stopTicking = every(ports.clock, TICK_MS, () => this.#tick());
  }

  get rooms(): number {
    return this.#rooms.size;
  }

  get healthy(): boolean {
    return !this.#wrappedUp;
  }

  accept(socket: ServerSocket): SocketListener {
    const connection = new Connection(++this.#lastConn, socket, this.#ports.limits, this.#flusher);
    this.#connections.set(connection, undefined);
    return { message: (message) => this.#read(connection, message), closed: () => this.#forget(connection) };
  }

  /** Hands each room over to its keepers, waiting a few seconds at most, and closes every connection. */
  async close(): Promise<void> {
    await new Promise<void>((resolve) => {
      const cancel = this.#ports.clock.after(WRAP_UP_MS, resolve);
      this.#wrappedUp = () => {
        if (![...this.#rooms.values()].every((room) => room.atRest || room.empty)) return;
        cancel();
        resolve();
      };
      for (const room of this.#rooms.values()) room.wrapUp(CLOSING);
      this.#wrappedUp();
    });
    this.stop(CLOSING);
  }

  /** Closes every connection with no handover. */
  stop(reason: Reason): void {
    this.#stopTicking();
    this.#ports.keepers.listeners.delete(this.#registryListener);
    for (const room of this.#rooms.values()) room.closeAll(reason);
    for (const connection of this.#connections.keys()) connection.close(reason);
    this.#rooms.clear();
    this.#wrappedUp?.();
  }

  #read(connection: Connection, message: Uint8Array): void {
    if (connection.closed) return;
    // Only a peer that has greeted can put off its drop.
    if (this.#connections.get(connection) !== undefined) connection.heard();
    connection.take(message);
    if (!this.#throttle.holds(connection)) this.#work(connection, message.length >= BULK_BYTES);
  }

  #work(connection: Connection, bulk = false): void {
    const room = this.#roomOf(connection);
    try {
      for (
        let frame;
        !connection.closed && connection.budget > 0 && (frame = connection.next());
        connection.heard()
      ) {
        connection.budget -= costOf(frame, room?.watcherCount ?? 0);
        this.#dispatch(connection, frame);
      }
    } catch (error) {
      if (error instanceof SnaproomError)
        return this.#drop(connection, { code: error.code, message: error.message });
      this.#ports.report(error);
      this.#drop(connection, { code: 'BAD_FRAME', message: 'The relay could not handle a frame.' });
    }
    if (connection.closed || (connection.budget > 0 && !(bulk && room?.congested))) return;
    this.#throttle.pause(connection);
    this.#ports.throttled();
  }

  #dispatch(connection: Connection, frame: ToRelay): void {
    const place = this.#connections.get(connection);
    if (place instanceof HostedRoom) return place.receive(connection, frame);
    if (place === undefined) {
      if (frame.type !== 'hello' && !(frame.type === 'watch' && frame.guest)) connection.refuseLargeFrames();
      if (frame.type !== 'hello' && frame.type !== 'watch' && frame.type !== 'enlist')
        throw malformed('the first frame must be a greeting');
      // In a cluster the peer may have come through a relay that lets anyone in.
      if (this.#ports.refuseOutdated) checkIsUpToDate(frame);
      return frame.type === 'enlist' ? this.#enlist(connection, frame.id) : this.#admit(connection, frame);
    }
    if (frame.type === 'decline') return this.#ports.keepers.declined(place, frame.room);
    if (frame.type !== 'alive') throw malformed(`a waiting keeper cannot send "${frame.type}"`);
  }

  #admit(connection: Connection, greeting: Frame<'hello' | 'watch'>): void {
    if (this.#wrappedUp && !(greeting.type === 'hello' && greeting.keeper))
      return this.#drop(connection, CLOSING);
    let room = this.#rooms.get(greeting.room);
    if (!room) {
      const most = this.#ports.limits.rooms;
      if (this.rooms >= most) return this.#drop(connection, relayFull(most, 'rooms'));
      this.#rooms.set(greeting.room, (room = new HostedRoom(greeting.room, this.#host)));
    }
    this.#connections.set(connection, room);
    room.arrive(connection, greeting);
  }

  #enlist(connection: Connection, id: string): void {
    const earlier = this.#enlisted.get(id);
    if (earlier) this.#drop(earlier, { code: 'RECONNECTED', message: 'The keeper has a newer connection.' });
    if (this.#enlisted.size >= limits.keepers) {
      throw new SnaproomError('ROOM_FULL', `The relay has its limit of ${limits.keepers} keepers.`);
    }
    this.#enlisted.set(id, connection);
    this.#connections.set(connection, id);
    connection.welcome();
    this.#ports.keepers.setHere(id, {
      call: (room) => connection.send(pack(toPeer, { type: 'keep', room })),
    });
  }

  #roomOf(connection: Connection): HostedRoom | undefined {
    const place = this.#connections.get(connection);
    return place instanceof HostedRoom ? place : undefined;
  }

  #drop(connection: Connection, reason: Reason): void {
    connection.close(reason);
    this.#forget(connection);
  }

  #forget(connection: Connection): void {
    const place = this.#connections.get(connection);
    this.#connections.delete(connection);
    connection.closed = true;
    if (place instanceof HostedRoom) return place.depart(connection);
    if (place === undefined) return;
    this.#enlisted.delete(place);
    this.#ports.keepers.setHere(place, undefined);
  }

  #tick(): void {
    this.#throttle.refill(this.#connections.keys());
    for (const [connection, place] of this.#connections) {
      if (place !== undefined && connection.socket.progressed?.()) connection.heard();
      if (connection.unanswered++ < SILENT_PROBES) connection.probe();
      else this.#drop(connection, { code: 'SILENT', message: 'The peer stopped answering.' });
    }
    for (const room of this.#rooms.values()) room.tick();
  }

  #roomChanged(room: HostedRoom): void {
    if (room.empty && this.#rooms.get(room.name) === room) this.#rooms.delete(room.name);
    this.#wrappedUp?.();
  }

  // Whether the write happened is unknown, so the room starts again from whatever can be read.
  #roomFailed(room: HostedRoom, error: unknown): void {
    this.#ports.report(error);
    const code = error instanceof SnaproomError ? error.code : 'STORE_FAILED';
    room.closeAll({ code, message: "The relay cannot read or write the room's record. Its log says why." });
  }
}
