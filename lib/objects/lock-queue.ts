// A lock in an epoch with a sequencer: claims hold it in the order of their versions, which is that of the sequence.
import type { SnaproomError } from '../common/errors.js';
import type { Cell } from '../core/group.js';
import type { Workspace } from '../core/workspace.js';
import { compareVersions } from '../protocol/entries.js';
import { CHOOSING, type Claim } from './claim.js';
import { addToSubtotal, sumOfSubtotals } from './subtotals.js';

/** Resolves to the token once the claim holds the lock. With `busy`, it throws that in place of waiting. */
export async function waitInQueue(claim: Claim, busy?: () => SnaproomError): Promise<number> {
  const { queue, tokens, item } = claim;
  let joined = false;
  await claim.write({
    edits(workspace) {
      claim.core.require(queue.prefix, tokens.prefix);
      joined = !busy || isFree(claim, workspace);
      return joined ? [claim.edit(CHOOSING), addToSubtotal(workspace, tokens.prefix, 1n)] : [];
    },
  });
  if (!joined) throw busy!();

  const own = (): Cell | undefined => queue.get(claim.core.session.id, item);
  // The claims of one proposal share a version.
  const isAhead = (cell: Cell): boolean =>
    (compareVersions(cell, own()!) || Number(cell.item) - Number(item)) < 0;
  const isFirst = (): boolean => {
    for (const cell of queue.cells.values()) if (isAhead(cell)) return false;
    return true;
  };
  await claim.until(() => !own() || isFirst());
  // A recovery can lose a claim.
  if (!own()) claim.cancel();
  // Each claim added 1 as it joined. Leaving out those behind this one gives each of them a higher token.
  return Number(sumOfSubtotals(tokens)) - (queue.cells.size - 1);
}

function isFree({ queue, core, item }: Claim, workspace: Workspace): boolean {
  workspace.dependOnAll(queue.prefix);
  const earlier = workspace.earlier(queue.prefix)?.items ?? new Map<string, Uint8Array | null>();
  // Its own claim is there if an earlier try applied and its receipt is forgotten.
  const isGone = (cell: Cell): boolean =>
    cell.owner === core.session.id && (cell.item === item || earlier.has(cell.item));
  const free = [...queue.cells.values()].every(isGone) && [...earlier.values()].every((bytes) => !bytes);
  if (!free) workspace.dependOnDepartures();
  return free;
}
