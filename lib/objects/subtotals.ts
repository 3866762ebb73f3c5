// A count is the sum of subtotals. Where the seats can add, a lineage has one. With a secret, or with no sequencer, each
// seat has its own, and whoever has the seat carries it on. So the state does not grow with the peers that ever wrote.
//
// An add that a handover left out is sent again, perhaps from another seat. An absent replica may still hold the first
// try, and a merge would bring that back. So the second try also writes a correction: the first subtotal without that
// add, which counts in place of any version from an earlier epoch. That subtotal itself cannot be written, because it
// may have a new writer.
import { SnaproomError } from '../common/errors.js';
import type { Group } from '../core/group.js';
import type { Edit, Workspace } from '../core/workspace.js';
import { amountIn, asAmount } from '../protocol/amounts.js';
import type { Origin } from '../protocol/verdict.js';
import { encodeValue } from '../wire/value.js';

/** Ends the key of a subtotal's correction. Its value is in an array, so that the first release counts it as 0. */
const CORRECTION = '!';

export function checkAmount(amount: number): void {
  if (!Number.isSafeInteger(amount)) {
    throw new SnaproomError('INVALID_VALUE', 'The amount comes first, and must be a whole number.');
  }
}

export function addToSubtotal(workspace: Workspace, prefix: string, amount: bigint): Edit {
  const key = prefix + workspace.subtotal;
  return { key, amount, bytes: workspace.seatsAdd ? null : encodeValue(totalOf(workspace, key) + amount) };
}

export function correctSubtotal(workspace: Workspace, prefix: string, leftOut: Origin): Edit[] {
  const subtotal = workspace.subtotalAt(leftOut);
  if (subtotal === workspace.subtotal) return [];
  const key = prefix + subtotal;
  const replaced = Math.max(workspace.epochOf(key), workspace.epochOf(key + CORRECTION)) > leftOut.epoch;
  return replaced ? [] : [{ key: key + CORRECTION, bytes: encodeValue([totalOf(workspace, key)]) }];
}

export function sumOfSubtotals(group: Group | undefined): bigint {
  const epochOf = (item: string): number => group!.getShared(item)?.epoch ?? 0;
  let sum = 0n;
  for (const [item, total] of group?.values('item') ?? []) {
    const subtotal = item.endsWith(CORRECTION) ? item.slice(0, -CORRECTION.length) : item;
    if (item === latestOf(subtotal, epochOf)) sum += asAmount(total);
  }
  return sum;
}

/** The subtotal, or its correction. */
function latestOf(subtotal: string, epochOf: (key: string) => number): string {
  return epochOf(subtotal + CORRECTION) > epochOf(subtotal) ? subtotal + CORRECTION : subtotal;
}

function totalOf(workspace: Workspace, subtotal: string): bigint {
  try {
    return amountIn(workspace.get(latestOf(subtotal, (key) => workspace.epochOf(key))));
  } catch {
    // Readers have reported this subtotal, and count it as 0.
    return 0n;
  }
}
