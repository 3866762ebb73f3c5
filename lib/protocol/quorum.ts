export function majority(size: number): number {
  return Math.floor(size / 2) + 1;
}

/** A majority of so many seats, which must hold a majority of the `keepers` among them if there are any. */
export class Quorum {
  readonly size: number;
  readonly #keepers: readonly number[];

  constructor(size: number, keepers: readonly number[] = []) {
    this.size = size;
    this.#keepers = keepers;
  }

  /** Whether the seats that pass this test make one. */
  isMetBy(passes: (seat: number) => boolean): boolean {
    const keepers = this.#keepers;
    if (keepers.length > 0 && keepers.filter(passes).length < majority(keepers.length)) return false;
    let count = 0;
    for (let seat = 0; seat < this.size; seat++) if (passes(seat)) count++;
    return count >= majority(this.size);
  }
}

export function quorumOf(seats: readonly { counted: boolean }[]): Quorum {
  return new Quorum(
    seats.length,
    seats.flatMap(({ counted }, seat) => (counted ? [seat] : [])),
  );
}
