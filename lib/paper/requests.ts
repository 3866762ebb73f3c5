import type { Links, Thread } from './process.js';

type Numbered<M> = Extract<M, { type: string; id: number }>;
type WithoutId<M> = M extends unknown ? Omit<M, 'id'> : never;

/**
 * "Send to all, and wait for `n - f` answers". The paper does not number its requests, and so lets a late
 * answer to one count toward the next.
 */
export class Requests<M> {
  readonly #links: Links<M>;
  #id = 0;
  #request?: WithoutId<Numbered<M>>;
  #expected?: string;
  readonly #replies = new Map<number, Numbered<M>>();

  constructor(links: Links<M>) {
    this.#links = links;
  }

  *ask<T extends Numbered<M>['type']>(
    request: WithoutId<Numbered<M>>,
    expected: T,
  ): Thread<Extract<M, { type: T }>[]> {
    this.#request = request;
    this.#expected = expected;
    this.#links.broadcast({ ...request, id: ++this.#id } as M);
    yield () => this.#replies.size >= this.#links.quorum;
    const replies: M[] = [...this.#replies.values()];
    this.#replies.clear();
    this.#expected = undefined;
    return replies as Extract<M, { type: T }>[];
  }

  hear(from: number, reply: Numbered<M>): void {
    if (reply.type === this.#expected && reply.id === this.#id) this.#replies.set(from, reply);
  }

  /** For exhaustive search: all that decides what happens next. */
  state(): unknown {
    return [this.#id, this.#request, this.#expected, [...this.#replies].sort(([a], [b]) => a - b)];
  }
}
