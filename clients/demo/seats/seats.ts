// Seat booking. Looking at a seat and taking it are two steps, so each seat has a lock. A peer that is cut off between
// the steps loses the lock, and the room then refuses its write.
import type { Room } from '../../../lib/index.js';

const ROWS = ['A', 'B', 'C', 'D', 'E'];
export const SEATS_PER_ROW = 8;
export const SEATS = ROWS.flatMap((row) =>
  Array.from({ length: SEATS_PER_ROW }, (_, index) => row + (index + 1)),
);

/** Another peer may have written anything. Only an id counts as a booking. */
const asHolder = (value: unknown) => (typeof value === 'string' ? value : undefined);

export function openSeats(room: Room) {
  const bookings = room.map('seats');

  /** Resolves to the id of whoever has the seat now. After a failure it is safe to call again. */
  const book = (seat: string) =>
    room.lock(`seat ${seat}`, async () => {
      const holder = asHolder(await bookings.get(seat));
      if (holder !== undefined) return holder;
      await bookings.set(seat, room.id);
      return room.id;
    });

  const cancel = (seat: string) =>
    room.lock(`seat ${seat}`, async () => {
      if ((await bookings.get(seat)) === room.id) await bookings.delete(seat);
    });

  /** This may lag, so it is for drawing and for choosing what to try. `book` decides. */
  const holderOf = (seat: string) => asHolder(bookings.current.get(seat));

  /** Resolves to the seat, or to nothing if all are taken. */
  async function bookFirstFree(): Promise<string | undefined> {
    for (const seat of SEATS) {
      if (holderOf(seat) === undefined && (await book(seat)) === room.id) return seat;
    }
  }

  // Two such calls of one peer would choose the same seat, and both find that this peer has it.
  const bookAny = () => room.lock(`any seat for ${room.id}`, bookFirstFree);

  return { book, bookAny, cancel, holderOf, feeds: [bookings] };
}
