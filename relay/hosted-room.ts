import { pack } from '../lib/wire/channel.js';
import { type Frame, type ToRelay, toPeer } from '../lib/wire/frames.js';
import type { Reason } from './attendee.js';
import type { Link } from './link.js';
import type { RoomRecord, Records } from './record.js';
import { Roster } from './roster.js';

export interface RoomHost {
  readonly records: Records;
  /** The connections on which keepers wait to be called, by keeper id. */
  readonly keepers: ReadonlyMap<string, Link>;
  nowMs(): number;
  /** The room may have come to rest, or emptied. */
  changed(room: HostedRoom): void;
  failed(room: HostedRoom, error: unknown): void;
}

/** Ticks for which a room with no member waits for a keeper that it has called. */
const KEEPER_PATIENCE = 10;
/** Ticks after which a keeper that has not come is called again. */
const KEEPER_RETRY = 30;
/** Ticks for which keepers stay on in an empty room, in case of a reload. */
const KEEPER_LINGER = 3;

/** Gives one room's roster its connections, its record and its keepers. */
export class HostedRoom {
  readonly name: string;
  readonly #host: RoomHost;
  readonly #guests = new Map<number, { link: Link; hello: Frame<'hello'> }>();
  /** For each keeper that was called and has not come, the ticks since. */
  readonly #called = new Map<Link, number>();
  #roster?: Roster;
  #busy = false;
  #restingTicks = 0;

  constructor(name: string, host: RoomHost) {
    this.name = name;
    this.#host = host;
    this.#await(host.records.load(name), (record) => this.#start(record));
  }

  /** The room must not be dropped while its record is being written: the next load could read the old one. */
  get empty(): boolean {
    return this.#guests.size === 0 && !this.#busy;
  }

  get atRest(): boolean {
    return this.#roster?.atRest ?? false;
  }

  arrive(link: Link, hello: Frame<'hello'>): void {
    this.#guests.set(link.conn, { link, hello });
    this.#restingTicks = 0;
    this.#callKeepers();
    this.#roster?.arrive(link.conn, hello, this.#host.nowMs());
  }

  receive(link: Link, frame: ToRelay): void {
    if (frame.type === 'leave' && !this.#roster) return this.#close(link.conn, { code: 'LEFT', message: '' });
    this.#roster?.receive(link.conn, frame);
    if (frame.type !== 'send') this.#host.changed(this);
  }

  depart(link: Link): void {
    if (!this.#guests.delete(link.conn)) return;
    this.#callKeepers();
    this.#roster?.depart(link.conn);
    this.#host.changed(this);
  }

  /** A keeper enlisted or went away. */
  keepersChanged(): void {
    this.#callKeepers();
    this.#roster?.advance();
    this.#host.changed(this);
  }

  declined(keeper: Link): void {
    if (this.#called.has(keeper)) this.#called.set(keeper, KEEPER_PATIENCE);
    this.keepersChanged();
  }

  tick(): void {
    for (const [keeper, ticks] of this.#called) {
      if (ticks < KEEPER_RETRY) this.#called.set(keeper, ticks + 1);
      else this.#called.delete(keeper);
    }
    this.#restingTicks = this.atRest ? this.#restingTicks + 1 : 0;
    if (this.#restingTicks >= KEEPER_LINGER) this.closeAll({ code: 'IDLE', message: 'The room is empty.' });
    this.keepersChanged();
  }

  /** Lets the members go, after they have handed the room to its keepers if it has any. */
  wrapUp(reason: Reason): void {
    const kept = this.#keeperIsComing() || [...this.#guests.values()].some(({ hello }) => hello.keeper);
    if (kept && this.#roster) this.#roster.dismissMembers(reason);
    else this.closeAll(reason);
  }

  closeAll(reason: Reason): void {
    this.#roster?.closeAll(reason);
    for (const conn of this.#guests.keys()) this.#close(conn, reason);
  }

  #start(record: RoomRecord | undefined): void {
    const roster = new Roster(record, this.#host.nowMs(), {
      send: (to, frame) => {
        const packed = pack(toPeer, frame);
        for (const { conn } of to) this.#guests.get(conn)?.link.send(packed);
      },
      close: (conn, reason) => this.#close(conn, reason),
      save: (next) => this.#await(this.#host.records.save(this.name, next), () => roster.saved()),
      keeperIsComing: () => this.#keeperIsComing(),
      isQuiet: (conn) => (this.#guests.get(conn)?.link.unanswered ?? 0) > 1,
    });
    this.#roster = roster;
    for (const [conn, { hello }] of this.#guests) roster.arrive(conn, hello, this.#host.nowMs());
  }

  #await<T>(work: Promise<T>, then: (result: T) => void): void {
    this.#busy = true;
    work
      .finally(() => (this.#busy = false))
      .then(then)
      .catch((error: unknown) => this.#host.failed(this, error))
      .finally(() => this.#host.changed(this));
  }

  #close(conn: number, reason: Reason): void {
    this.#guests.get(conn)?.link.close(reason);
    this.#guests.delete(conn);
  }

  #callKeepers(): void {
    const hellos = [...this.#guests.values()].map(({ hello }) => hello);
    const wanted = hellos.some((hello) => !hello.keeper);
    for (const keeper of this.#called.keys()) if (keeper.closed || !wanted) this.#called.delete(keeper);
    if (!wanted) return;
    for (const [id, keeper] of this.#host.keepers) {
      if (hellos.some((hello) => hello.keeper && hello.id === id)) {
        this.#called.delete(keeper);
      } else if (!this.#called.has(keeper)) {
        this.#called.set(keeper, 0);
        keeper.send(pack(toPeer, { type: 'keep', room: this.name }));
      }
    }
  }

  #keeperIsComing(): boolean {
    return [...this.#called.values()].some((ticks) => ticks < KEEPER_PATIENCE);
  }
}
