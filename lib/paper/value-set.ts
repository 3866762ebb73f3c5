/** The paper's ⟨v, ⟨tag, writer⟩⟩. */
export interface Stamped<V> {
  readonly value: V;
  readonly tag: number;
  readonly writer: number;
}

/** A set of values that no longer changes. It is listed only on demand, since most views are never read. */
export type View<V> = () => Stamped<V>[];

const timestampOf = ({ tag, writer }: Stamped<unknown>): string => `${tag},${writer}`;

/** One `V[j]` of Algorithm 2: a set that only grows, and can be cut off at a tag. */
export class ValueSet<V> {
  /** In the order of arrival, so that a length names the set at one moment. */
  readonly #values: Stamped<V>[] = [];
  readonly #byTimestamp = new Map<string, Stamped<V>>();
  readonly #countByTag: number[] = [];

  /** The member with this value's timestamp, if there is one. */
  find(value: Stamped<V>): Stamped<V> | undefined {
    return this.#byTimestamp.get(timestampOf(value));
  }

  add(value: Stamped<V>): void {
    if (this.find(value)) return;
    this.#byTimestamp.set(timestampOf(value), value);
    this.#values.push(value);
    this.#countByTag[value.tag] = (this.#countByTag[value.tag] ?? 0) + 1;
  }

  sizeUpTo(r: number): number {
    let size = this.#values.length;
    for (let tag = r + 1; tag < this.#countByTag.length; tag++) size -= this.#countByTag[tag] ?? 0;
    return size;
  }

  /** The paper's superscript "≤ r", as of now. */
  upTo(r: number): View<V> {
    const { length } = this.#values;
    return () => this.#values.slice(0, length).filter(({ tag }) => tag <= r);
  }
}

/** A view's values in an order that is the same at every node. */
export function byTimestamp<V>(view: View<V>): Stamped<V>[] {
  return view().sort((a, b) => a.tag - b.tag || a.writer - b.writer);
}
