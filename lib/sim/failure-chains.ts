// The paper's worst case. A chain's first node writes a value, and each of its nodes crashes while sending that
// value on to just the next. The value so reaches the correct nodes only when they were about to finish.
import { type Algorithm, modelFor } from './algorithms.js';
import { DELAY, type Plan, type PlannedCall, play } from './plan.js';

interface Attack {
  algorithm: Algorithm;
  nodes: number;
  /** The last so many nodes are faulty. */
  crashes: number;
  /** The calls of the first nodes. Those of the very first are the ones to hold up. */
  calls: readonly (readonly PlannedCall[])[];
  /** How many of its calls share the crashes: 1 unless given. */
  spread?: number;
  /** Lets a chain begin after the correct nodes have. The paper rules that out only for lattice agreement. */
  lateStarts?: boolean;
}

interface Chain {
  members: number[];
  /** When its first node starts its update. */
  start: number;
}

/** Whom a chain's last node tells, and whether the first chain comes a whole delay before the last moment. */
interface Tactic {
  tellsAll: boolean;
  early: boolean;
}

const TACTICS: Tactic[] = [false, true].flatMap((tellsAll) =>
  [false, true].map((early) => ({ tellsAll, early })),
);

/** The correct nodes start this many ticks into the run, so that each chain can be a tick ahead of the last. */
const HEAD_START = 100;

/**
 * Builds chains by trial: it plays the run, sees when the operation ends, and adds the shortest chain that arrives
 * one tick sooner and holds it up. So it needs to know nothing about the algorithm. Every message takes one delay.
 */
export function chainPlan(attack: Attack, onTrial?: () => void): Plan {
  const outcomes = TACTICS.map((tactic) => new Builder(attack, tactic, onTrial).build());
  return outcomes.reduce((worst, outcome) => (outcome.end > worst.end ? outcome : worst)).plan;
}

class Builder {
  readonly #attack: Attack;
  readonly #tactic: Tactic;
  readonly #onTrial?: () => void;
  readonly #chains: Chain[] = [];
  /** By how many ticks an update must start before the end that it is to put off, apart from its chain's hops. */
  readonly #lead: number;
  #used = 0;

  constructor(attack: Attack, tactic: Tactic, onTrial?: () => void) {
    this.#attack = attack;
    this.#tactic = tactic;
    this.#onTrial = onTrial;
    this.#lead = leadOf(attack.algorithm) + (modelFor(attack.algorithm).epilogue ?? 0) * DELAY;
  }

  build(): { plan: Plan; end: number } {
    const { crashes, spread = 1 } = this.#attack;
    let end = 0;
    for (let call = 0; call < spread; call++) {
      end = this.#holdUp(call, Math.ceil((crashes * (call + 1)) / spread));
    }
    return { plan: this.#plan(this.#chains, Infinity), end };
  }

  /** Adds chains until `budget` nodes are used up, and returns when the call then ends. */
  #holdUp(call: number, budget: number): number {
    const { nodes, crashes, lateStarts = true } = this.#attack;
    let end = this.#endOf(this.#chains, call);
    let margin = this.#tactic.early ? DELAY + 1 : 1;
    // A later chain has further to go, so the lengths only grow.
    for (let length = 1; this.#used + length <= budget;) {
      const members = Array.from({ length }, (_, i) => nodes - crashes + this.#used + i);
      const chain = { members, start: end - margin - length * DELAY - this.#lead };
      if (chain.start < 0) break;
      const later = lateStarts || chain.start <= HEAD_START ? this.#endOf([...this.#chains, chain], call) : 0;
      if (later - end < DELAY / 2) {
        length++;
        continue;
      }
      this.#chains.push(chain);
      this.#used += length;
      [end, margin] = [later, 1];
    }
    return end;
  }

  #endOf(chains: readonly Chain[], call: number): number {
    this.#onTrial?.();
    const { history, decisions } = play(this.#plan(chains, call + 1));
    const { end } = (decisions ?? history).filter(({ peer }) => peer === 'p1')[call];
    return Math.round((end ?? 0) * DELAY);
  }

  #plan(chains: readonly Chain[], callsEach: number): Plan {
    const { algorithm, nodes, crashes } = this.#attack;
    const model = modelFor(algorithm);
    const correct = nodes - crashes;
    const calls = Array.from({ length: nodes }, (_, node) =>
      (node < correct ? (this.#attack.calls[node] ?? []) : [])
        .slice(0, callsEach)
        .map((call, i) => (i === 0 ? { ...call, pause: call.pause + HEAD_START } : call)),
    );
    const places = new Map<number, { head: number; next?: number }>();
    for (const { members, start } of chains) {
      calls[members[0]] = [{ kind: 'update', pause: start }];
      members.forEach((node, i) => places.set(node, { head: members[0], next: members[i + 1] }));
    }
    const faulty = Array.from({ length: crashes }, (_, i) => correct + i);
    return {
      algorithm,
      calls,
      delay: () => DELAY,
      stillborn: faulty.filter((node) => !places.has(node)),
      cutShort: (from, message) => {
        const place = places.get(from);
        if (!place || !model.carries(message, place.head)) return undefined;
        if (place.next !== undefined) return (to) => to === place.next;
        return (to) => to === 0 || this.#tactic.tellsAll;
      },
    };
  }
}

/** Ticks from the start of an update until its value is sent. */
function leadOf(algorithm: Algorithm): number {
  const model = modelFor(algorithm);
  let lead: number | undefined;
  play({
    algorithm,
    calls: [[{ kind: 'update', pause: 0 }], [], []],
    delay: () => DELAY,
    cutShort(_from, message, { now }) {
      if (model.carries(message, 0)) lead ??= now;
      return undefined;
    },
  });
  // An algorithm that forwards nothing offers a chain no hold, and every chain then starts before the run.
  return lead ?? Infinity;
}
