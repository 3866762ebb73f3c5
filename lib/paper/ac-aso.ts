import { hasEquivalenceQuorum } from './equivalence.js';
import type { Observer } from './milestones.js';
import type { Links, Thread } from './process.js';
import { Requests } from './requests.js';
import { byTimestamp, type Stamped, ValueSet, type View } from './value-set.js';

export type AcAsoMessage<V> =
  | ({ type: 'value' } & Stamped<V>)
  | { type: 'readTag'; id: number }
  | { type: 'readAck'; id: number; tag: number }
  | { type: 'writeTag'; id: number; tag: number }
  | { type: 'writeAck'; id: number; tag: number }
  | { type: 'echoTag'; tag: number }
  | { type: 'goodLA'; tag: number };

/** Lines 31 to 34: each writer's latest value. A writer with none is left out. */
export function extract<V>(view: View<V>): Map<number, V> {
  const latest = new Map<number, Stamped<V>>();
  for (const value of view()) {
    if (value.tag > (latest.get(value.writer)?.tag ?? 0)) latest.set(value.writer, value);
  }
  return new Map([...latest].map(([writer, { value }]) => [writer, value]));
}

/** Algorithm 2: the atomic snapshot object with amortized constant rounds. */
export class AcAso<V> {
  readonly #links: Links<AcAsoMessage<V>>;
  readonly #requests: Requests<AcAsoMessage<V>>;
  readonly #observe?: Observer<View<V>>;
  readonly #V: ValueSet<V>[];
  /** Each view keeps its tag, for line 29. */
  readonly #D: { tag: number; view: View<V> }[];
  #maxTag: number;

  constructor(links: Links<AcAsoMessage<V>>, observe?: Observer<View<V>>) {
    this.#links = links;
    this.#requests = new Requests(links);
    this.#observe = observe;
    this.#V = Array.from({ length: links.n }, () => new ValueSet()); // 1
    this.#D = this.#V.map((values) => ({ tag: 0, view: values.upTo(0) })); // 2
    this.#maxTag = 0; // 3
  }

  *update(v: V): Thread<void> {
    const i = this.#links.me;
    const r = yield* this.#readTag(); // 4
    const stamped = { type: 'value', value: v, tag: r + 1, writer: i } as const; // 5
    this.#V[i].add(stamped);
    this.#links.broadcast(stamped); // 6
    yield* this.#lattice(r); // 7, phase 0
    yield* this.#latticeRenewal(Math.max(r + 1, this.#maxTag)); // 8, 9
  }

  *scan(): Thread<Map<number, V>> {
    return extract(yield* this.scanView()); // 13
  }

  *scanView(): Thread<View<V>> {
    const r = yield* this.#readTag(); // 11
    return yield* this.#latticeRenewal(r); // 12
  }

  /** Returns a view if the lattice operation is good. */
  *#lattice(r: number): Thread<View<V> | undefined> {
    const { me: i, quorum } = this.#links;
    const sizes = (): number[] => this.#V.map((values) => values.sizeUpTo(r));
    this.#observe?.({ type: 'lattice', tag: r });
    yield* this.#writeTag(r); // 14
    yield () => hasEquivalenceQuorum(sizes(), i, quorum); // 15
    const view = this.#V[i].upTo(r); // 16
    if (this.#maxTag > r) return undefined; // 17, 20, 21
    this.#observe?.({ type: 'good', tag: r, view });
    this.#links.broadcast({ type: 'goodLA', tag: r }); // 18
    return view; // 19
  }

  *#latticeRenewal(r: number): Thread<View<V>> {
    for (let phase = 1; ; phase++) {
      const view = yield* this.#lattice(r); // 22, 23
      if (view) return this.#obtain(r, view, false); // 24, 25
      if (phase === 3) break; // 26, 27
      r = this.#maxTag; // 28
    }
    // The goodLA may have come already, and a later one may have replaced it, which serves as well.
    const lent = () => this.#D.find(({ tag }) => tag >= r);
    yield () => lent() !== undefined; // 29
    return this.#obtain(r, lent()!.view, true); // 30
  }

  *#readTag(): Thread<number> {
    const acks = yield* this.#requests.ask({ type: 'readTag' }, 'readAck'); // 35, 36
    return Math.max(...acks.map(({ tag }) => tag)); // 37
  }

  *#writeTag(tag: number): Thread<void> {
    yield* this.#requests.ask({ type: 'writeTag', tag }, 'writeAck'); // 38, 39
  }

  receive(j: number, message: AcAsoMessage<V>): void {
    const links = this.#links;
    switch (message.type) {
      case 'value': {
        const seen = this.#V[links.me].find(message);
        this.#V[j].add(seen ?? message); // 40
        this.#V[links.me].add(message);
        if (!seen) links.broadcast(message); // 41, 42
        return;
      }
      case 'writeTag':
        this.#raise(message.tag); // 43
        links.broadcast({ type: 'echoTag', tag: message.tag }); // 44
        return links.send(j, { type: 'writeAck', id: message.id, tag: message.tag }); // 45
      case 'echoTag':
        return this.#raise(message.tag); // 46
      case 'readTag':
        return links.send(j, { type: 'readAck', id: message.id, tag: this.#maxTag }); // 47
      case 'goodLA':
        this.#D[j] = { tag: message.tag, view: this.#V[j].upTo(message.tag) }; // 48
        return;
      case 'readAck':
      case 'writeAck':
        return this.#requests.hear(j, message);
    }
  }

  /** For exhaustive search: what decides the handlers' messages, and what only operations read. */
  state(): { server: unknown; client: unknown } {
    const V = this.#V.map((values) => byTimestamp(values.upTo(Infinity)));
    const D = this.#D.map(({ tag, view }) => [tag, byTimestamp(view)]);
    return { server: [this.#maxTag, V[this.#links.me]], client: [V, D, this.#requests.state()] };
  }

  #raise(tag: number): void {
    if (tag <= this.#maxTag) return;
    this.#maxTag = tag;
    this.#observe?.({ type: 'tag', tag });
  }

  #obtain(tag: number, view: View<V>, borrowed: boolean): View<V> {
    this.#observe?.({ type: 'view', tag, view, borrowed });
    return view;
  }
}
