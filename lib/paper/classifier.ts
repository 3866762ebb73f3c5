import type { Agreement } from './agreement.js';
import { joinAll, type Lattice, type Vector, vectors } from './lattices.js';
import type { Links, Thread } from './process.js';
import { Requests } from './requests.js';

export type ClassifierMessage<T> =
  | { type: 'write'; id: number; lo: number; hi: number; view: Vector<T> }
  | { type: 'read'; id: number; lo: number; hi: number }
  | { type: 'answer'; id: number; view: Vector<T> };

function heightOf(view: Vector<unknown>): number {
  return view.filter((input) => input !== null).length;
}

/**
 * Lattice agreement by a tree of classifiers, after Zheng, Garg and Kaippallimalil. A proposer halves an
 * interval of heights until one is left, which takes at most 6⌈log₂ n⌉ delays whenever the others start.
 */
export class Classifier<T> implements Agreement<T, ClassifierMessage<T>> {
  readonly #links: Links<ClassifierMessage<T>>;
  readonly #lattice: Lattice<T>;
  readonly #requests: Requests<ClassifierMessage<T>>;
  /** A view has a place for each proposer, and a place only ever holds that proposer's one input. */
  readonly #views = vectors<T>({ join: (input) => input });
  /** For each interval, the join of the views written to it here. */
  readonly #accepted = new Map<string, Vector<T>>();

  constructor(links: Links<ClassifierMessage<T>>, lattice: Lattice<T>) {
    this.#links = links;
    this.#lattice = lattice;
    this.#requests = new Requests(links);
  }

  *propose(input: T): Thread<T> {
    let view: Vector<T> = [...new Array<null>(this.#links.me).fill(null), input];
    let [lo, hi] = [1, this.#links.n];
    while (lo < hi) {
      const middle = Math.floor((lo + hi) / 2);
      yield* this.#ask({ type: 'write', lo, hi, view });
      const seen = yield* this.#ask({ type: 'read', lo, hi });
      if (heightOf(seen) <= middle) {
        hi = middle;
      } else {
        // Whoever goes up must take along the view of everyone who goes down.
        view = this.#views.join(seen, yield* this.#ask({ type: 'write', lo, hi, view: seen }));
        lo = middle + 1;
      }
    }
    const inputs = view.filter((place) => place !== null);
    return joinAll(this.#lattice, inputs);
  }

  receive(from: number, message: ClassifierMessage<T>): void {
    if (message.type === 'answer') return this.#requests.hear(from, message);
    const interval = `${message.lo}-${message.hi}`;
    let view = this.#accepted.get(interval) ?? [];
    if (message.type === 'write') this.#accepted.set(interval, (view = this.#views.join(view, message.view)));
    this.#links.send(from, { type: 'answer', id: message.id, view });
  }

  /** The join of a quorum's answers. */
  *#ask(request: Parameters<Requests<ClassifierMessage<T>>['ask']>[0]): Thread<Vector<T>> {
    const answers = yield* this.#requests.ask(request, 'answer');
    const views = answers.map((answer) => answer.view);
    return joinAll(this.#views, views);
  }
}
