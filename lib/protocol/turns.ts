import type { Proposal, ProposedTransaction } from '../wire/proposal.js';

/** A turn lasts for this many of its peer's tries, so that a peer which has stopped holds nobody up for long. */
const TRIES = 3;
const SHORTEST_MS = 250;
const LONGEST_MS = 5000;
/** Past this, a transaction that reads other keys at each try keeps only its latest. */
const MOST_KEYS = 20_000;

/** A user's guests may keep others waiting for so long at once, and for this share of the time. */
const GUEST_MS = 1500;
const GUEST_SHARE = 0.1;
/** What it costs a guest to put off anyone at all. */
const LEAST_GUEST_MS = 20;
/** A guest does not join a queue that is this long, and its turn has no more keys than this. */
const MOST_GUEST_TURNS = 256;
const MOST_GUEST_KEYS = 256;

/** Who has proposed. Only a guest has an `account`. */
export interface Contender {
  readonly peer: string;
  readonly account?: string;
}

interface Turn {
  readonly account?: string;
  keys: Set<string>;
  untilMs: number;
  /** When it last put someone off. */
  putOffAtMs?: number;
}

/**
 * The queue of peers whose transactions keep losing. Nobody behind one in the queue, or outside it, may change what it
 * reads. It follows from the sequence alone, times included, so every seat has the same queue.
 */
export class Turns {
  /** By peer, first in the queue first. */
  readonly #queue = new Map<string, Turn>();
  readonly #proposedAtMs = new Map<string, number>();
  /** For each account, when it will have made up for the time that it has kept others waiting. */
  readonly #evenAtMs = new Map<string, number>();

  /** Whether a transaction must wait for someone's turn. */
  putsOff(peer: string, { changes }: ProposedTransaction, atMs: number): boolean {
    for (const [other, turn] of this.#queue) {
      if (other === peer) return false;
      const { keys, untilMs } = turn;
      if (untilMs < atMs) this.#queue.delete(other);
      else if (changes.some(({ key }) => keys.has(key)) && this.#mayPutOff(turn, atMs)) return true;
    }
    return false;
  }

  /** Takes note of a peer's proposal, and of how many of its transactions applied. */
  judged(contender: Contender, proposal: Proposal, applied: number, atMs: number): void {
    const { peer } = contender;
    const tryMs = atMs - (this.#proposedAtMs.get(peer) ?? 0);
    // Only the time of a loss is needed, and a crowd that never loses then costs nothing.
    if (applied < proposal.transactions.length) this.#proposedAtMs.set(peer, atMs);
    else this.#proposedAtMs.delete(peer);
    if (proposal.wantsTurn && applied === 0) this.#join(contender, proposal, atMs + clamp(TRIES * tryMs));
    else this.#queue.delete(peer);
  }

  /** For a proposal of an earlier epoch. Its peer may have a base to fetch before it can try again. */
  carry(peer: string, proposal: Proposal, atMs: number): void {
    this.#join({ peer }, proposal, atMs + LONGEST_MS);
  }

  #join({ peer, account }: Contender, { transactions }: Proposal, untilMs: number): void {
    let turn = this.#queue.get(peer);
    if (!turn && account !== undefined && !this.#hasPlaceFor(account)) return;
    this.#queue.set(peer, (turn ??= { account, keys: new Set(), untilMs }));
    const most = account === undefined ? MOST_KEYS : MOST_GUEST_KEYS;
    if (turn.keys.size >= most) turn.keys = new Set();
    for (const { key } of transactions.flatMap(({ conditions }) => conditions).slice(0, most))
      turn.keys.add(key);
    turn.untilMs = untilMs;
  }

  #hasPlaceFor(account: string): boolean {
    return (
      this.#queue.size < MOST_GUEST_TURNS &&
      [...this.#queue.values()].every((turn) => turn.account !== account)
    );
  }

  /** A guest could lose on purpose, and so keep its turn for ever. */
  #mayPutOff(turn: Turn, atMs: number): boolean {
    const { account, putOffAtMs = atMs - LEAST_GUEST_MS } = turn;
    if (account === undefined) return true;
    const evenAtMs =
      Math.max(atMs, this.#evenAtMs.get(account) ?? 0) + Math.min(GUEST_MS, atMs - putOffAtMs) / GUEST_SHARE;
    const may = evenAtMs - atMs < GUEST_MS / GUEST_SHARE;
    // A turn that is not honoured costs nothing more.
    if (may || turn.putOffAtMs !== undefined) this.#evenAtMs.set(account, evenAtMs);
    turn.putOffAtMs = may ? atMs : undefined;
    return may;
  }
}

function clamp(ms: number): number {
  return Math.min(LONGEST_MS, Math.max(SHORTEST_MS, ms));
}
