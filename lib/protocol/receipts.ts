// A proposal's verdict, as an entry. It has the key of the first release's receipts and no bytes, so that code of that
// release shows it nowhere and forgets it as one of its own.
import type { Seat } from '../wire/frames.js';
import { type Address, type Entry, isWritten } from './entries.js';
import { SCOPE_LETTERS } from './scopes.js';

/** More than a proposal has transactions. */
export const VERDICTS = 2 ** 16;

/** It belongs to one call of `join`, so another peer with the same id cannot replace it. */
export function receiptAddress({ id, instance }: Pick<Seat, 'id' | 'instance'>): Address {
  return { owner: `${instance.length}:${instance}${id}`, key: SCOPE_LETTERS.receipt };
}

/** `applied` counts the transactions before the first that failed. */
export function receiptFor(address: Address, epoch: number, proposal: number, applied: number): Entry {
  return { ...address, epoch, count: proposal * VERDICTS + applied, bytes: null };
}

/** Whether this is the receipt of that proposal or of a later one. */
export function covers(receipt: Entry, proposal: number): boolean {
  return isWritten(receipt) && Math.floor(receipt.count / VERDICTS) >= proposal;
}

/** How many of that proposal's transactions applied, if this is its receipt. */
export function appliedBy({ count }: Entry, proposal: number): number | undefined {
  return Math.floor(count / VERDICTS) === proposal ? count % VERDICTS : undefined;
}
