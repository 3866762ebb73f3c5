// A lock in an epoch with no sequencer, as in the first release: Lamport's bakery algorithm. It needs no scan, because
// agreed states lie on one chain: a state that has this claim's write is later than every state that lacks it.
import type { Cell } from '../core/group.js';
import { CHOOSING, type Claim } from './claim.js';
import { addToSubtotal, sumOfSubtotals } from './subtotals.js';

/** Resolves to the token once the claim holds the lock. */
export async function waitInBakery(claim: Claim): Promise<number> {
  const { queue, tokens, item } = claim;
  const { id } = claim.core.session;
  const ticketOf = (cell: Cell): number => Number(queue.read(cell)?.value) || CHOOSING;
  const isFirst = (ticket: number): boolean =>
    [...queue.cells.values()].every((cell) => {
      const byPeer = cell.owner === id ? Number(cell.item) - Number(item) : cell.owner < id ? -1 : 1;
      return (ticketOf(cell) - ticket || byPeer) >= 0;
    });

  await claim.write({ edits: () => [claim.edit(CHOOSING)] });
  const own = queue.get(id, item);
  const others = [...queue.cells.values()].filter((cell) => cell !== own);
  if (others.length > 0) {
    const ticket = 1 + others.reduce((highest, cell) => Math.max(highest, ticketOf(cell)), 0);
    await claim.write({ edits: () => [claim.edit(ticket)] });
    await claim.until(() => isFirst(ticket));
  }
  await claim.write({
    reserveBytes: Infinity,
    edits: (workspace) => [addToSubtotal(workspace, tokens.prefix, 1n)],
  });
  return Number(sumOfSubtotals(tokens));
}
