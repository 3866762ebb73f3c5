import { type Clock, every } from '../lib/clock.js';
import { SnaproomError } from '../lib/errors.js';
import { pack } from '../lib/wire/channel.js';
import { type Frame, type ToRelay, toPeer } from '../lib/wire/frames.js';
import { limits } from '../lib/wire/limits.js';
import { malformed } from '../lib/wire/schema.js';
import type { Reason } from './attendee.js';
import { HostedRoom, type RoomHost } from './hosted-room.js';
import { Link, type ServerSocket } from './link.js';
import type { Records } from './record.js';

export interface HubPorts {
  readonly records: Records;
  readonly clock: Clock;
  nowMs(): number;
  /** Calls back once the messages that have already arrived are handled. */
  soon(then: () => void): void;
  report(error: unknown): void;
}

/** What the socket's owner tells the hub. */
export interface Connection {
  message(message: Uint8Array): void;
  closed(): void;
}

const TICK_MS = 1000;
/** Silence is counted in probes and not in time, so a relay that was itself paused drops nobody. */
const SILENT_PROBES = 5;
const WRAP_UP_MS = 8000;

const PROBE = pack(toPeer, { type: 'probe' });
const CLOSING: Reason = { code: 'RELAY_CLOSING', message: 'The relay is shutting down.' };

/** All the rooms and connections of one relay, whatever the sockets are. */
export class Hub {
  readonly #ports: HubPorts;
  readonly #host: RoomHost;
  readonly #rooms = new Map<string, HostedRoom>();
  readonly #keepers = new Map<string, Link>();
  /** Each connection, with its room or its keeper id once it has greeted. */
  readonly #links = new Map<Link, HostedRoom | string | undefined>();
  readonly #unflushed = new Set<Link>();
  readonly #stopTicking: () => void;
  #lastConn = 0;
  #wrappedUp?: () => void;

  constructor(ports: HubPorts) {
    this.#ports = ports;
    this.#host = {
      records: ports.records,
      keepers: this.#keepers,
      nowMs: ports.nowMs,
      changed: (room) => this.#roomChanged(room),
      failed: (room, error) => this.#roomFailed(room, error),
    };
    this.#stopTicking = every(ports.clock, TICK_MS, () => this.#tick());
  }

  accept(socket: ServerSocket): Connection {
    const link = new Link(++this.#lastConn, socket, (link) => this.#flushSoon(link));
    this.#links.set(link, undefined);
    return { message: (message) => this.#read(link, message), closed: () => this.#forget(link) };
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
    this.#stopTicking();
    for (const room of this.#rooms.values()) room.closeAll(CLOSING);
    for (const link of this.#links.keys()) link.close(CLOSING);
  }

  #read(link: Link, message: Uint8Array): void {
    if (link.closed) return;
    // Only a peer that has greeted can put off its drop.
    if (this.#links.get(link) !== undefined) link.unanswered = 0;
    try {
      for (const frame of link.read(message)) if (!link.closed) this.#dispatch(link, frame);
    } catch (error) {
      if (error instanceof SnaproomError)
        return this.#drop(link, { code: error.code, message: error.message });
      this.#ports.report(error);
      this.#drop(link, { code: 'BAD_FRAME', message: 'The relay could not handle a frame.' });
    }
  }

  #dispatch(link: Link, frame: ToRelay): void {
    const place = this.#links.get(link);
    if (place instanceof HostedRoom) return place.receive(link, frame);
    if (place === undefined) {
      if (frame.type === 'hello') return this.#admit(link, frame);
      if (frame.type === 'enlist') return this.#enlist(link, frame.id);
      throw malformed('the first frame must be a greeting');
    }
    if (frame.type === 'decline') return this.#rooms.get(frame.room)?.declined(link);
    if (frame.type !== 'alive') throw malformed(`a waiting keeper cannot send "${frame.type}"`);
  }

  #admit(link: Link, hello: Frame<'hello'>): void {
    if (this.#wrappedUp && !hello.keeper) return this.#drop(link, CLOSING);
    const room = this.#rooms.get(hello.room) ?? new HostedRoom(hello.room, this.#host);
    this.#rooms.set(hello.room, room);
    this.#links.set(link, room);
    room.arrive(link, hello);
  }

  #enlist(link: Link, id: string): void {
    const earlier = this.#keepers.get(id);
    if (earlier) this.#drop(earlier, { code: 'RECONNECTED', message: 'The keeper has a newer connection.' });
    if (this.#keepers.size >= limits.keepers) {
      throw new SnaproomError('ROOM_FULL', `The relay has its limit of ${limits.keepers} keepers.`);
    }
    this.#keepers.set(id, link);
    this.#links.set(link, id);
    link.send(pack(toPeer, { type: 'welcome', conn: link.conn, ticket: 0 }));
    for (const room of this.#rooms.values()) room.keepersChanged();
  }

  #drop(link: Link, reason: Reason): void {
    link.close(reason);
    this.#forget(link);
  }

  #forget(link: Link): void {
    const place = this.#links.get(link);
    this.#links.delete(link);
    link.closed = true;
    if (place instanceof HostedRoom) return place.depart(link);
    if (place === undefined) return;
    this.#keepers.delete(place);
    for (const room of this.#rooms.values()) room.keepersChanged();
  }

  #flushSoon(link: Link): void {
    if (this.#unflushed.size === 0) this.#ports.soon(() => this.#flush());
    this.#unflushed.add(link);
  }

  #flush(): void {
    const links = [...this.#unflushed];
    this.#unflushed.clear();
    for (const link of links) {
      // A frame is never skipped: a reader that is too slow loses its connection instead.
      if (link.overloaded)
        this.#drop(link, { code: 'SLOW_READER', message: 'The peer fell too far behind.' });
      else link.flush();
    }
  }

  #tick(): void {
    for (const link of this.#links.keys()) {
      if (link.unanswered++ < SILENT_PROBES) link.send(PROBE);
      else this.#drop(link, { code: 'SILENT', message: 'The peer stopped answering.' });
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
