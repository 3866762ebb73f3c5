import type { Agreement, AgreementAlgorithm } from './agreement.js';
import { joinAll, type Vector, vectors } from './lattices.js';
import type { Observer } from './milestones.js';
import type { Links, Thread } from './process.js';
import { Requests } from './requests.js';

/** The paper's ⟨v, ts⟩. */
interface Segment<V> {
  readonly value: V;
  readonly ts: number;
}

export type State<V> = Vector<Segment<V>>;

export type TsAsoMessage<V> =
  | ({ type: 'value'; id: number } & Segment<V>)
  | { type: 'valueAck'; id: number }
  | { type: 'readTag'; id: number }
  | { type: 'readTagAck'; id: number; tag: number }
  | { type: 'writeTag'; id: number; tag: number }
  | { type: 'writeTagAck'; id: number }
  | { type: 'readState'; id: number }
  | { type: 'readStateAck'; id: number; state: State<V> }
  | { type: 'writeState'; id: number; state: State<V> }
  | { type: 'writeStateAck'; id: number }
  | { type: 'writeView'; id: number; tag: number; view: State<V> }
  | { type: 'viewAck'; id: number }
  /** For the instance of lattice agreement that has this tag. */
  | { type: 'agreement'; tag: number; message: unknown };

/** Each writer's value. A writer with none is left out. */
export function valuesOf<V>(state: State<V>): Map<number, V> {
  return new Map(state.flatMap((segment, writer) => (segment ? [[writer, segment.value] as const] : [])));
}

/** Algorithm 4: an atomic snapshot object from any lattice agreement. */
export class TsAso<V> {
  readonly #links: Links<TsAsoMessage<V>>;
  readonly #requests: Requests<TsAsoMessage<V>>;
  readonly #Agreement: AgreementAlgorithm;
  readonly #observe?: Observer<State<V>>;
  readonly #states = vectors<Segment<V>>({ join: (a, b) => (a.ts >= b.ts ? a : b) });
  readonly #instances = new Map<number, Agreement<State<V>>>();
  #snap: State<V> = [];
  readonly #V = new Map<number, State<V>>();
  #r = 0;
  #maxTag = 0;
  #ts = 0;

  constructor(links: Links<TsAsoMessage<V>>, agreement: AgreementAlgorithm, observe?: Observer<State<V>>) {
    this.#links = links;
    this.#requests = new Requests(links);
    this.#Agreement = agreement;
    this.#observe = observe;
  }

  *scan(): Thread<Map<number, V>> {
    for (let phase = 1; ; phase++) {
      yield* this.#readTag(); // 1, 2
      const r = (this.#r = Math.max(this.#maxTag, this.#r + 1)); // 3
      this.#observe?.({ type: 'lattice', tag: r });
      yield* this.#requests.ask({ type: 'writeTag', tag: r }, 'writeTagAck'); // 4, 22, 23
      const input = yield* this.#readState(); // 5
      yield* this.#requests.ask({ type: 'writeState', state: input }, 'writeStateAck'); // 6, 30, 31
      const output = yield* this.#instance(r).propose(input); // 7
      yield* this.#readTag(); // 8
      if (this.#maxTag <= r) {
        this.#V.set(r, output); // 9, 10
        this.#observe?.({ type: 'good', tag: r, view: output });
        yield* this.#requests.ask({ type: 'writeView', tag: r, view: output }, 'viewAck'); // 11, 32, 33
        return this.#obtain(r, false); // 12
      }
      if (phase === 2) {
        yield () => this.#V.has(r); // 13, 14
        return this.#obtain(r, true); // 15
      }
    }
  }

  *update(v: V): Thread<void> {
    this.#ts++; // 16
    yield* this.#requests.ask({ type: 'value', value: v, ts: this.#ts }, 'valueAck'); // 17, 24, 25
    yield* this.scan(); // 18
  }

  *#readTag(): Thread<void> {
    const acks = yield* this.#requests.ask({ type: 'readTag' }, 'readTagAck'); // 19, 20
    // The paper assigns here, which would forget a tag that this node acknowledged while it waited.
    this.#raise(Math.max(...acks.map(({ tag }) => tag))); // 21
  }

  *#readState(): Thread<State<V>> {
    const acks = yield* this.#requests.ask({ type: 'readState' }, 'readStateAck'); // 26, 27
    const states = acks.map(({ state }) => state); // 28
    return joinAll(this.#states, states); // 29
  }

  // The paper waits for valueAck and viewAck, and has no line that sends them.
  receive(q: number, message: TsAsoMessage<V>): void {
    if (message.type === 'agreement') return this.#instance(message.tag).receive(q, message.message);
    const links = this.#links;
    const { id } = message;
    switch (message.type) {
      case 'value': {
        const segment = { value: message.value, ts: message.ts };
        this.#snap = this.#states.join(this.#snap, [...new Array<null>(q).fill(null), segment]); // 34
        return links.send(q, { type: 'valueAck', id });
      }
      case 'writeTag':
        this.#raise(message.tag); // 35
        return links.send(q, { type: 'writeTagAck', id }); // 36
      case 'readTag':
        return links.send(q, { type: 'readTagAck', id, tag: this.#maxTag }); // 37
      case 'readState':
        return links.send(q, { type: 'readStateAck', id, state: this.#snap }); // 38
      case 'writeState':
        this.#snap = this.#states.join(this.#snap, message.state); // 39
        return links.send(q, { type: 'writeStateAck', id }); // 40
      case 'writeView':
        this.#V.set(message.tag, this.#states.join(this.#V.get(message.tag) ?? [], message.view)); // 41
        return links.send(q, { type: 'viewAck', id });
      default:
        return this.#requests.hear(q, message);
    }
  }

  #instance(tag: number): Agreement<State<V>> {
    let instance = this.#instances.get(tag);
    if (instance) return instance;
    const outer = this.#links;
    const links: Links<unknown> = {
      ...outer,
      send: (to, message) => outer.send(to, { type: 'agreement', tag, message }),
      broadcast: (message) => outer.broadcast({ type: 'agreement', tag, message }),
    };
    this.#instances.set(tag, (instance = new this.#Agreement(links, this.#states)));
    return instance;
  }

  #raise(tag: number): void {
    if (tag > this.#maxTag) this.#observe?.({ type: 'tag', tag });
    this.#maxTag = Math.max(this.#maxTag, tag);
  }

  #obtain(tag: number, borrowed: boolean): Map<number, V> {
    const view = this.#V.get(tag)!;
    this.#observe?.({ type: 'view', tag, view, borrowed });
    return valuesOf(view);
  }
}
