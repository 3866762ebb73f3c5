/** A set of fixed-width rows of integers, in the order of their adding. A `Set` of strings would take ten times the memory. */
export class StateTable {
  size = 0;
  readonly #width: number;
  /** Each row is followed by the number of the row that led to it. */
  #rows: Int32Array;
  /** Open addressing. A slot holds a row's number plus one. */
  #slots = new Int32Array(2048);

  constructor(width: number) {
    this.#width = width;
    this.#rows = new Int32Array(1024 * (width + 1));
  }

  row(index: number): Int32Array {
    const start = index * (this.#width + 1);
    return this.#rows.subarray(start, start + this.#width);
  }

  parentOf(index: number): number {
    return this.#rows[index * (this.#width + 1) + this.#width];
  }

  /** Does nothing if the row is here already. */
  add(row: Int32Array, parent: number): void {
    const slot = this.#slotOf(row);
    if (this.#slots[slot] > 0) return;
    const start = this.size * (this.#width + 1);
    this.#rows.set(row, start);
    this.#rows[start + this.#width] = parent;
    this.#slots[slot] = ++this.size;
    if (2 * this.size >= this.#slots.length) this.#grow();
  }

  #slotOf(row: Int32Array): number {
    const [width, rows, slots] = [this.#width, this.#rows, this.#slots];
    let hash = 0;
    for (let i = 0; i < width; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ row[i], 0x2c1b3c6d);
    for (let slot = hash ^ (hash >>> 16); ; slot++) {
      slot &= slots.length - 1;
      if (slots[slot] === 0) return slot;
      const start = (slots[slot] - 1) * (width + 1);
      let same = 0;
      while (same < width && rows[start + same] === row[same]) same++;
      if (same === width) return slot;
    }
  }

  #grow(): void {
    const rows = new Int32Array(2 * this.#rows.length);
    rows.set(this.#rows);
    this.#rows = rows;
    this.#slots = new Int32Array(2 * this.#slots.length);
    for (let index = 0; index < this.size; index++) this.#slots[this.#slotOf(this.row(index))] = index + 1;
  }
}
