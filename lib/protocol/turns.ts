import type { Proposal, ProposedTransaction } from '../wire/proposal.js';

/** A turn lasts for this many of its peer's tries, so that a peer which has stopped holds nobody up for long. */
const TRIES = 3;
const SHORTEST_MS = 250;
const LONGEST_MS = 5000;
/** Past this, a transaction that reads other keys at each try keeps only its latest. */
const MOST_KEYS = 20_000;

interface Turn {
  readonly keys: Set<string>;
  readonly untilMs: number;
}

/**
 * The queue of peers whose transactions keep losing. Nobody behind one in the queue, or outside it, may change what it
 * reads. It follows from the sequence alone, times included, so every seat has the same queue.
 */
export class Turns {
  /** By peer, first in the queue first. */
  readonly #queue = new Map<string, Turn>();
  readonly #proposedAtMs = new Map<string, number>();

  /** Whether a transaction must wait for someone's turn. */
  putsOff(peer: string, { changes }: ProposedTransaction, atMs: number): boolean {
    for (const [other, { keys, untilMs }] of this.#queue) {
      if (other === peer) return false;
      if (untilMs < atMs) this.#queue.delete(other);
      else if (changes.some(({ key }) => keys.has(key))) return true;
    }
    return false;
  }

  /** Takes note of a peer's proposal, and of how many of its transactions applied. */
  judged(peer: string, proposal: Proposal, applied: number, atMs: number): void {
    const tryMs = atMs - (this.#proposedAtMs.get(peer) ?? 0);
    this.#proposedAtMs.set(peer, atMs);
    if (proposal.wantsTurn && applied === 0) this.#join(peer, proposal, atMs + clamp(TRIES * tryMs));
    else this.#queue.delete(peer);
  }

  /** For a proposal of an earlier epoch. Its peer may have a base to fetch before it can try again. */
  carry(peer: string, proposal: Proposal, atMs: number): void {
    this.#join(peer, proposal, atMs + LONGEST_MS);
  }

  #join(peer: string, { transactions }: Proposal, untilMs: number): void {
    const earlier = this.#queue.get(peer)?.keys;
    const keys = earlier && earlier.size < MOST_KEYS ? earlier : new Set<string>();
    for (const { conditions } of transactions) for (const { key } of conditions) keys.add(key);
    this.#queue.set(peer, { keys, untilMs });
  }
}

function clamp(ms: number): number {
  return Math.min(LONGEST_MS, Math.max(SHORTEST_MS, ms));
}
