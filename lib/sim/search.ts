// Breadth-first search through every order of calls and deliveries among three nodes.
import { Automaton, CALL, type Inputs, Numbering, type Step } from './automaton.js';
import { checkHistory } from './checker.js';
import type { Operation, Snapshot } from './history.js';
import { type Call, type Model, peerOf } from './model.js';
import { StateTable } from './state-table.js';

const NODES = [0, 1, 2];
/** A row holds each node's state, the queue of each link, and the history. */
const linkAt = (from: number, to: number): number => 3 + 2 * to + (from > to ? from - 1 : from);
const HISTORY = 9;
const WIDTH = 10;

interface Move {
  node: number;
  input: number;
}

/** The way to a fault. If a node must then crash for the fault to show, that is `crash`. */
export interface Fault {
  moves: Move[];
  crash?: number;
}

interface Queue {
  messages: number[];
  rest?: number;
  longer: Map<number, number>;
  /** By the receiver's state: this queue without the messages that the receiver ignores. */
  sifted: Map<number, number>;
}

/**
 * A crash needs no moves of its own. A crashed node looks like one whose messages are never delivered, so it is
 * enough to ask in each state whether any two nodes would be stuck without the third.
 *
 * A message that its receiver would ignore is dropped at once, unless it is in `kept`. That is sound only if the
 * receiver would ignore it later too, which `misjudged` checks afterwards.
 */
export class Search {
  readonly inputs: Inputs = new Numbering();
  readonly automata: Automaton[];
  readonly #kept: (input: number) => boolean;
  readonly #table = new StateTable(WIDTH);
  readonly #queues = new Numbering<Queue>();
  readonly #histories = new Numbering<{
    operations: Operation[];
    ok: boolean;
    after: Map<unknown, number>;
  }>();
  readonly #dropped: Map<number, Set<number>>[] = NODES.map(() => new Map());
  readonly #next = new Int32Array(WIDTH);
  #visited = 0;

  constructor(model: Model, calls: readonly (readonly Call[])[], kept: (description: string) => boolean) {
    this.automata = NODES.map((node) => new Automaton(model, node, NODES.length, calls[node], this.inputs));
    this.#kept = (input) => kept(this.#keyOf(input));
    this.#queueOf([]);
    this.#historyOf([]);
    this.#table.add(this.#next, -1);
  }

  get states(): number {
    return this.#table.size;
  }

  get complete(): boolean {
    return this.#visited === this.#table.size;
  }

  /** The distinct histories met, counting those in which some operation is unfinished. */
  get histories(): number {
    return this.#histories.items.length;
  }

  /** Visits up to so many more states, and stops at the first fault. */
  advance(count: number): Fault | undefined {
    for (; count > 0 && !this.complete; count--, this.#visited++) {
      const row = this.#table.row(this.#visited);
      const crash = NODES.find((node) => this.#stuckWithout(node, row));
      if (crash !== undefined) return { moves: this.#wayTo(this.#visited), crash };
      for (const move of this.#movesFrom(row)) {
        if (!this.#make(row, move)) return { moves: [...this.#wayTo(this.#visited), move] };
        this.#table.add(this.#next, this.#visited);
      }
    }
  }

  /** The dropped messages that would have mattered in some later state of their receiver. */
  misjudged(): string[] {
    const wrong = new Set<number>();
    this.automata.forEach((automaton, node) => {
      for (const [input, states] of this.#dropped[node]) {
        // The loop also reaches the states that it adds.
        for (const state of states) {
          if (!automaton.ignores(state, input)) wrong.add(input);
          for (const step of automaton.states[state].steps.values()) if (step.taken) states.add(step.next);
        }
      }
    });
    return [...wrong].map((input) => this.#keyOf(input));
  }

  #movesFrom(row: Int32Array): Move[] {
    const moves: Move[] = [];
    let unfinished = false;
    for (const node of NODES) {
      const call = this.automata[node].nextCall(row[node]);
      unfinished ||= call !== undefined || this.automata[node].states[row[node]].busy;
      if (call) moves.push({ node, input: CALL });
      for (const from of NODES) {
        const input = from === node ? undefined : this.#queues.items[row[linkAt(from, node)]].messages[0];
        if (input !== undefined) moves.push({ node, input });
      }
    }
    return unfinished ? moves : [];
  }

  #stuckWithout(crashed: number, row: Int32Array): boolean {
    const [a, b] = [(crashed + 1) % 3, (crashed + 2) % 3];
    if (row[linkAt(a, b)] > 0 || row[linkAt(b, a)] > 0) return false;
    return this.automata[a].states[row[a]].busy || this.automata[b].states[row[b]].busy;
  }

  /** Leaves the resulting state in `#next`. Returns false if the move shows a fault. */
  #make(row: Int32Array, { node, input }: Move): boolean {
    const next = this.#next;
    const step = this.automata[node].step(row[node], input);
    if (step.thrown) return false;
    step.taken = true;
    next.set(row);
    next[node] = step.next;
    if (input === CALL) {
      next[HISTORY] = this.#begin(next[HISTORY], node, this.automata[node].nextCall(row[node])!);
    } else {
      const link = linkAt(this.inputs.items[input].from, node);
      const queue = this.#queues.items[next[link]];
      next[link] = queue.rest ??= this.#queueOf(queue.messages.slice(1));
    }
    if (step.returned) next[HISTORY] = this.#end(next[HISTORY], node, step);
    for (const message of step.sent) {
      const link = linkAt(node, this.inputs.items[message].to);
      const { longer, messages } = this.#queues.items[next[link]];
      next[link] = longer.get(message) ?? remember(longer, message, this.#queueOf([...messages, message]));
    }
    for (const other of NODES) {
      if (other === node) continue;
      this.#sift(next, other, node);
      this.#sift(next, node, other);
    }
    return this.#histories.items[next[HISTORY]].ok;
  }

  #sift(row: Int32Array, from: number, to: number): void {
    const [link, state] = [linkAt(from, to), row[to]];
    const { sifted, messages } = this.#queues.items[row[link]];
    const matters = (input: number): boolean => {
      if (!this.automata[to].ignores(state, input) || this.#kept(input)) return true;
      (this.#dropped[to].get(input) ?? remember(this.#dropped[to], input, new Set<number>())).add(state);
      return false;
    };
    row[link] = sifted.get(state) ?? remember(sifted, state, this.#queueOf(messages.filter(matters)));
  }

  #begin(history: number, node: number, call: Call): number {
    const { operations, after } = this.#histories.items[history];
    const known = after.get(node);
    if (known !== undefined) return known;
    const operation: Operation = { peer: peerOf(node), ...call, start: clockOf(operations), end: null };
    return remember(after, node, this.#historyOf([...operations, operation]));
  }

  #end(history: number, node: number, step: Step): number {
    const { operations, after } = this.#histories.items[history];
    const known = after.get(step);
    if (known !== undefined) return known;
    const ending: { end: number; snapshot?: Snapshot } = {
      end: clockOf(operations),
      snapshot: step.returned!.snapshot,
    };
    const ended = operations.map((it) =>
      it.peer === peerOf(node) && it.end === null ? { ...it, ...ending } : it,
    );
    return remember(after, step, this.#historyOf(ended));
  }

  /** Two histories are alike if they have the same results, and the same operations ended before each began. */
  #historyOf(operations: Operation[]): number {
    const facts = operations.map(({ start, end, ...rest }) => {
      const earlier = operations.filter((other) => other.end !== null && other.end < start);
      return JSON.stringify([rest, end === null, earlier.map(({ peer }) => peer).sort()]);
    });
    return this.#histories.of(facts.sort().join(), {
      operations,
      ok: checkHistory(operations).ok,
      after: new Map(),
    });
  }

  #queueOf(messages: number[]): number {
    return this.#queues.of(messages.join(), { messages, longer: new Map(), sifted: new Map() });
  }

  #keyOf(input: number): string {
    return JSON.stringify(this.inputs.items[input]);
  }

  #wayTo(index: number): Move[] {
    const parent = this.#table.parentOf(index);
    if (parent < 0) return [];
    const [from, to] = [this.#table.row(parent), this.#table.row(index)];
    const leadsThere = (move: Move): boolean =>
      this.#make(from, move) && this.#next.every((item, i) => item === to[i]);
    return [...this.#wayTo(parent), this.#movesFrom(from).find(leadsThere)!];
  }
}

function clockOf(operations: readonly Operation[]): number {
  return operations.length + operations.filter(({ end }) => end !== null).length;
}

function remember<K, V>(map: Map<K, V>, key: K, value: V): V {
  map.set(key, value);
  return value;
}
