import type { History, Operation } from '../../../lib/sim/history.js';

/** Linearizability by its definition: tries every order of the operations against a plain map. */
export function isLinearizable(history: History): boolean {
  const operations = history.filter((operation) => operation.kind === 'update' || operation.end !== null);
  return search(operations, new Map());
}

function search(left: Operation[], state: Map<string, number>): boolean {
  if (left.every((operation) => operation.end === null)) return true;
  return left.some((next) => {
    if (left.some((other) => other.end !== null && other.end < next.start)) return false;
    const rest = left.filter((other) => other !== next);
    if (next.kind === 'update') {
      return (
        next.value > (state.get(next.peer) ?? 0) && search(rest, new Map(state).set(next.peer, next.value))
      );
    }
    const shown = Object.entries(next.snapshot!);
    const matches = shown.length === state.size && shown.every(([peer, value]) => state.get(peer) === value);
    return matches && search(rest, state);
  });
}
