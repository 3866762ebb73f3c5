// The body of a `propose`, which every seat gets in a `sequenced`.
import { bool, bytes, choice, list, nullable, struct, text, type TypeOf, uint } from './schema.js';

/**
 * A shared entry has this version, or, with none, has no bytes. For a `guard`, the version is a place in that epoch's
 * sequence, and no later proposal has named the guard in a change.
 */
const condition = struct({ key: text, version: nullable(struct({ epoch: uint, count: uint })), guard: bool });
export type Condition = TypeOf<typeof condition>;

/** The bytes of an `add` are an amount for the seats to add to the entry. */
const change = struct({ key: text, bytes: nullable(bytes), kind: choice(['set', 'add', 'guard']) });
export type ProposedChange = TypeOf<typeof change>;

const transaction = struct({ conditions: list(condition), changes: list(change) });
export type ProposedTransaction = TypeOf<typeof transaction>;

export const proposal = struct({
  /** Counts the proposals of one call of `join`. */
  number: uint,
  /** Its first transaction has lost before, and takes a turn if it loses again. */
  wantsTurn: bool,
  transactions: list(transaction),
});
export type Proposal = TypeOf<typeof proposal>;
