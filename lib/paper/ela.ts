import type { Agreement } from './agreement.js';
import { hasEquivalenceQuorum } from './equivalence.js';
import { joinAll, type Lattice } from './lattices.js';
import type { Links, Thread } from './process.js';

/** A lattice need not have a test for equality, so an input is known by who proposed it. */
export interface ElaMessage<T> {
  type: 'input';
  proposer: number;
  input: T;
}

/** Algorithm 1: early-stopping lattice agreement. */
export class Ela<T> implements Agreement<T, ElaMessage<T>> {
  readonly #links: Links<ElaMessage<T>>;
  readonly #lattice: Lattice<T>;
  /** `V[j]` holds the inputs received from `j`, by proposer. */
  readonly #V: Map<number, T>[];

  constructor(links: Links<ElaMessage<T>>, lattice: Lattice<T>) {
    this.#links = links;
    this.#lattice = lattice;
    this.#V = Array.from({ length: links.n }, () => new Map());
  }

  *propose(x: T): Thread<T> {
    const { me: i, quorum } = this.#links;
    const sizes = (): number[] => this.#V.map((inputs) => inputs.size);
    this.#V[i].set(i, x);
    this.#links.broadcast({ type: 'input', proposer: i, input: x }); // 1
    yield () => hasEquivalenceQuorum(sizes(), i, quorum); // 2
    return joinAll(this.#lattice, [...this.#V[i].values()]); // 3, 4
  }

  receive(j: number, message: ElaMessage<T>): void {
    const own = this.#V[this.#links.me];
    const sentBefore = own.has(message.proposer);
    if (!sentBefore) own.set(message.proposer, message.input); // 5
    this.#V[j].set(message.proposer, own.get(message.proposer)!);
    if (!sentBefore) this.#links.broadcast(message); // 6, 7
  }
}
