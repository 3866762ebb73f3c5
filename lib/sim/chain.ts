import type { ChainVerdict, Snapshot } from './history.js';

export interface Link {
  snapshot: Snapshot;
  /** The sum of the values. On a chain it rises, and is equal only between equal snapshots. */
  total: number;
}

/** Whether, of any two snapshots, one is at least as new as the other for every peer. */
export function checkChain(snapshots: readonly Snapshot[]): ChainVerdict {
  const fault = sortIntoChain(snapshots.map((snapshot) => ({ snapshot, total: totalOf(snapshot) })));
  if (!fault) return { ok: true };
  return { ok: false, reason: fault.reason, snapshots: fault.links.map((link) => link.snapshot) };
}

/** `NaN` if a value is not a count. */
export function totalOf(snapshot: Snapshot): number {
  let total = 0;
  for (const value of Object.values(snapshot)) total += Number.isInteger(value) && value >= 0 ? value : NaN;
  return total;
}

/** Sorts `links` in place, oldest first, or returns the ones that fit on no chain. */
export function sortIntoChain<T extends Link>(links: T[]): { reason: string; links: T[] } | undefined {
  const malformed = links.find((link) => !Number.isSafeInteger(link.total));
  if (malformed) return { reason: 'A snapshot holds a value that is not a count.', links: [malformed] };
  links.sort((a, b) => a.total - b.total);
  for (let i = 1; i < links.length; i++) {
    const first = links[i - 1].snapshot;
    const second = links[i].snapshot;
    const behind = peerAhead(first, second);
    if (behind === undefined) continue;
    // The second total is no smaller, so the second snapshot is ahead somewhere else.
    const [a, b] = [behind, peerAhead(second, first)].map((peer) => JSON.stringify(peer));
    return {
      reason: `Two snapshots lie on no chain: the first is newer for ${a}, and the second for ${b}.`,
      links: links.slice(i - 1, i + 1),
    };
  }
}

function peerAhead(snapshot: Snapshot, other: Snapshot): string | undefined {
  for (const peer of Object.keys(snapshot)) {
    // A peer may be called `constructor` or `__proto__`.
    if (snapshot[peer] > (Object.hasOwn(other, peer) ? other[peer] : 0)) return peer;
  }
}
