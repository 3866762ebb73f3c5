// The body of a `propose`, which every seat gets in a `sequenced`.
import { bool, bytes, list, nullable, struct, text, type TypeOf, uint } from './schema.js';

/** A shared entry has this version, or, with none, has no bytes. */
const condition = struct({ key: text, version: nullable(struct({ epoch: uint, count: uint })) });
export type Condition = TypeOf<typeof condition>;

/** With `adds`, the bytes are an amount for the seats to add to the entry. */
const change = struct({ key: text, bytes: nullable(bytes), adds: bool });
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
