import { SnaproomError } from '../../lib/common/errors.js';
import type { Frame, ToRelay } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import type { Reason } from '../common/reasons.js';
import type { Connection } from '../connections/connection.js';
import type { Roster } from '../epochs/roster.js';
import { type GuestPorts, Guests } from '../guests/guests.js';
import { Watchers } from './watchers.js';

interface SeatlessPorts extends Omit<GuestPorts, 'newNumber'> {
  nowMs(): number;
  connectionOf(conn: number): Connection | undefined;
}

const SEQUENCED_AGAIN: Reason = { code: 'TRY_AGAIN', message: 'The room takes guests again.' };

/** A room's peers that have no seat: its watchers and its guests. While the room has no sequencer, guests watch. */
export class Seatless {
  readonly #ports: SeatlessPorts;
  readonly #watchers: Watchers;
  /** Guests that came before the record was read. */
  readonly #early = new Map<Connection, Frame<'watch'>>();
  readonly #watchingGuests = new Set<Connection>();
  guests?: Guests;

  constructor(ports: SeatlessPorts) {
    this.#ports = ports;
    this.#watchers = new Watchers(ports.connectionOf);
  }

  get size(): number {
    return this.#watchers.size + this.#early.size + (this.guests?.size ?? 0);
  }

  has(connection: Connection): boolean {
    return (
      this.#watchers.has(connection) || this.#early.has(connection) || (this.guests?.has(connection) ?? false)
    );
  }

  start({ forGuests }: Roster): void {
    this.guests = new Guests(forGuests, { ...this.#ports, newNumber: () => this.#watchers.newNumber() });
    for (const [connection, greeting] of this.#early) {
      this.#early.delete(connection);
      this.arrive(connection, greeting);
    }
  }

  arrive(connection: Connection, greeting: Frame<'watch'>): void {
    const { guests } = this;
    if (greeting.guest && !guests) return void this.#early.set(connection, greeting);
    if (greeting.guest && guests!.admits) return guests!.arrive(connection, greeting, this.#ports.nowMs());
    const watching = this.#watchingGuests.size;
    const [count, most, role] = greeting.guest
      ? [watching, limits.guests, 'guests']
      : [this.#watchers.size - watching, limits.watchers, 'watchers'];
    if (count >= most) throw new SnaproomError('ROOM_FULL', `The room has its limit of ${most} ${role}.`);
    connection.refuseLargeFrames();
    if (greeting.guest) this.#watchingGuests.add(connection);
    this.#watchers.arrive(connection, greeting.secret);
  }

  receive(connection: Connection, frame: ToRelay): void {
    if (this.guests?.has(connection)) return this.guests.receive(connection, frame);
    if (frame.type === 'alive') return;
    if (
      this.#early.has(connection) ||
      frame.type !== 'ask' ||
      (frame.want !== 'page' && frame.want !== 'scan')
    ) {
      throw new SnaproomError('READ_ONLY', `A watcher cannot send "${frame.type}".`);
    }
    this.#watchers.ask(connection, frame);
  }

  fromSource(from: Connection, frame: Frame<'tell' | 'report' | 'weighed'>): void {
    if (frame.type === 'tell') this.#watchers.tell(from, frame);
    else this.guests?.fromSource(from, frame);
  }

  /** It may have gone already. */
  depart(connection: Connection): void {
    this.#early.delete(connection);
    this.#watchingGuests.delete(connection);
    if (this.guests?.has(connection)) this.guests.depart(connection);
    if (this.#watchers.has(connection)) this.#watchers.depart(connection);
  }

  update({ notice, record }: Roster): void {
    if (this.guests!.admits) {
      for (const connection of this.#watchingGuests) {
        if (this.#watchers.has(connection)) this.#watchers.close(connection, SEQUENCED_AGAIN);
      }
      this.#watchingGuests.clear();
    }
    this.#watchers.update(notice, record.secret);
    this.guests!.update(notice, record.secret, this.#watchers.source);
  }

  tick(): void {
    this.#watchers.tick();
    this.guests?.tick();
  }

  closeAll(reason: Reason): void {
    for (const connection of this.#early.keys()) connection.close(reason);
    this.#early.clear();
    this.#watchers.closeAll(reason);
    this.guests?.closeAll(reason);
  }
}
