// Seat booking. Looking at a seat and taking it are one transaction, so nobody can come between the two.
import type { Room } from '../../../lib/index.js';
import { USER_WAITS } from '../timeout.js';

const ROWS = ['A', 'B', 'C', 'D', 'E'];
export const SEATS_PER_ROW = 8;
export const SEATS = ROWS.flatMap((row) =>
  Array.from({ length: SEATS_PER_ROW }, (_, index) => row + (index + 1)),
);

/** Another peer may have written anything. Only an id counts as a booking. */
const asHolder = (value: unknown) => (typeof value === 'string' ? value : undefined);

export function openSeats(room: Room) {
  const bookings = room.map<string>('seats');

  /** Resolves to the id of whoever has the seat now. After a failure it is safe to call again. */
  const book = (seat: string) => bookings.update(seat, (holder) => asHolder(holder) ?? room.id, USER_WAITS);

  const cancel = (seat: string) =>
    room.transact((tx) => {
      if (tx.map('seats').get(seat) === room.id) tx.map('seats').delete(seat);
    }, USER_WAITS);

  /** Resolves to the seat, or to nothing if all are taken. */
  const bookAny = () =>
    room.transact((tx) => {
      const seat = SEATS.find((each) => asHolder(tx.map('seats').get(each)) === undefined);
      if (seat) tx.map('seats').set(seat, room.id);
      return seat;
    }, USER_WAITS);

  /** This may lag, so it is only for drawing. */
  const holderOf = (seat: string) => asHolder(bookings.current.get(seat));

  return { book, bookAny, cancel, holderOf, feeds: [bookings] };
}
