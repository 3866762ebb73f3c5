export interface Value<P> {
  readonly writer: number;
  /** The writer's values count from 1, and their tags never fall. */
  readonly count: number;
  readonly tag: number;
  readonly payload: P;
}

/** A set of values. A writer's values reach everyone in order, so it is a count for each writer. */
export type View = readonly number[];

/**
 * The paper's `V`: what each node has said that it holds, and which part of that it has exposed, meaning the
 * values with tags up to the last tag that it echoed.
 */
export class Views<P> {
  readonly #held: number[][];
  readonly #exposed: number[][];
  readonly #exposedTotal: number[];
  readonly #tag: number[];
  /** For each writer, the values past the best good view. Older ones are dropped. */
  readonly #recent: Value<P>[][];
  readonly #best: number[];
  #bestTotal = 0;

  /** The writers are the nodes, and the sequencer after them. */
  constructor(nodes: number) {
    const zeros = (length: number): number[] => new Array<number>(length).fill(0);
    const writers = nodes + 1;
    this.#tag = zeros(nodes);
    this.#best = zeros(writers);
    this.#exposedTotal = zeros(nodes);
    this.#held = this.#tag.map(() => zeros(writers));
    this.#exposed = this.#tag.map(() => zeros(writers));
    this.#recent = this.#best.map(() => []);
  }

  tagOf(node: number): number {
    return this.#tag[node];
  }

  exposedBy(node: number): View {
    return this.#exposed[node].slice();
  }

  /** How many of the writer's values have arrived here. */
  known(writer: number): number {
    return this.#best[writer] + this.#recent[writer].length;
  }

  learn(value: Value<P>): void {
    this.#recent[value.writer].push(value);
  }

  /** The node holds one more of the writer's values. Returns false if there is no such value. */
  holdNext(node: number, writer: number): boolean {
    const held = this.#held[node];
    if (writer >= held.length || held[writer] === this.known(writer)) return false;
    held[writer]++;
    this.#expose(node, writer);
    return true;
  }

  echo(node: number, tag: number): void {
    this.#tag[node] = tag;
    const held = this.#held[node];
    const exposed = this.#exposed[node];
    for (let writer = 0; writer < held.length; writer++) {
      if (exposed[writer] < held[writer]) this.#expose(node, writer);
    }
  }

  /**
   * Whether a node has echoed this node's tag and exposed the same set. What another node has exposed is always
   * inside this node's own set, so equal totals mean equal sets.
   */
  isEquivalent(node: number, me: number): boolean {
    return this.#tag[node] === this.#tag[me] && this.#exposedTotal[node] === this.#exposedTotal[me];
  }

  /** Good views are comparable, so totals order them. */
  exceedsBest(node: number): boolean {
    return this.#exposedTotal[node] > this.#bestTotal;
  }

  /** Makes a node's exposed set the best good view, and returns the values that this adds. */
  takeAsBest(node: number): Value<P>[] {
    const added: Value<P>[] = [];
    this.#exposed[node].forEach((count, writer) => {
      for (; this.#best[writer] < count; this.#best[writer]++) added.push(this.#recent[writer].shift()!);
    });
    this.#bestTotal += added.length;
    return added;
  }

  bestCovers(floor: View): boolean {
    return floor.every((count, writer) => count <= this.#best[writer]);
  }

  /** For exhaustive search. The totals follow from the rest. */
  state(): unknown {
    return [this.#held, this.#exposed, this.#tag, this.#recent, this.#best];
  }

  // A dropped value counts as exposed whatever its tag was. That can only overstate a view that the best one
  // already contains.
  #expose(node: number, writer: number): void {
    const exposed = this.#exposed[node];
    const held = this.#held[node][writer];
    const dropped = this.#best[writer];
    const recent = this.#recent[writer];
    let count = exposed[writer];
    while (count < held && (count < dropped || recent[count - dropped].tag <= this.#tag[node])) count++;
    this.#exposedTotal[node] += count - exposed[writer];
    exposed[writer] = count;
  }
}
