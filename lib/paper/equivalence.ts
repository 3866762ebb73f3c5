/**
 * The predicate EQ(V, i), from the sizes of the sets. Whatever enters `V[j]` enters `V[i]` too, so the two are
 * equal when their sizes are.
 */
export function hasEquivalenceQuorum(sizes: readonly number[], i: number, quorum: number): boolean {
  let equal = 0;
  for (const size of sizes) if (size === sizes[i]) equal++;
  return equal >= quorum;
}
