// The measurements behind the docs' table and plots. Every message takes one delay unless a schedule says otherwise.
import { modelFor } from '../../lib/sim/algorithms.js';
import { chainPlan } from '../../lib/sim/failure-chains.js';
import { DELAY, play } from '../../lib/sim/plan.js';

const unit = () => DELAY;
const at = (kind, delays) => ({ kind, pause: Math.round(delays * DELAY) });
const each = (n, callsOf) => Array.from({ length: n }, (_, node) => callsOf(node));

function checked(plan) {
  const run = play(plan);
  if (!run.verdict.ok) throw new Error(run.verdict.reason);
  const calls = run.decisions ?? run.history;
  const roundsOf = (list) => list.map(({ start, end }) => Math.round((end - start) * 100) / 100);
  return { ...run, all: roundsOf(calls), first: roundsOf(calls.filter(({ peer }) => peer === 'p1')) };
}

/** One operation in a quiet system. A snapshot object is first filled, since TS-ASO sends whole states. */
export function alone(algorithm, n, kind) {
  const fill = modelFor(algorithm).problem === 'snapshot';
  const before = each(n, (node) => (fill ? [at('update', 100 * node)] : []));
  const without = checked({ algorithm, delay: unit, calls: before });
  const calls = before.with(0, [...before[0], at(kind, 100 * n)]);
  const { first, messages, bytes } = checked({ algorithm, delay: unit, calls });
  return { rounds: first.at(-1), messages: messages - without.messages, bytes: bytes - without.bytes };
}

/** Every node updates at the same moment. The rounds are the worst, and the traffic is for each operation. */
export function together(algorithm, n) {
  const { all, messages, bytes } = checked({
    algorithm,
    delay: unit,
    calls: each(n, () => [at('update', 0)]),
  });
  return { rounds: Math.max(...all), messages: Math.round(messages / n), bytes: Math.round(bytes / n) };
}

/** The mean rounds of one node's updates, when failure chains hold up the first `spread` of them. */
export function underChains(algorithm, nodes, crashes, { updates = 1, spread = 1, lateStarts } = {}) {
  lateStarts ??= modelFor(algorithm).problem === 'snapshot';
  const calls = [each(updates, (i) => at('update', i ? 1 : 0))];
  const { first } = checked(chainPlan({ algorithm, nodes, crashes, calls, spread, lateStarts }));
  return first.reduce((sum, rounds) => sum + rounds) / updates;
}

/** Lattice agreement with no crash, in which each node proposes just under a delay after the one before. */
export function staggered(algorithm, n) {
  return checked({ algorithm, delay: unit, calls: each(n, (node) => [at('update', 0.999 * node)]) }).first[0];
}

/**
 * A schedule against the room's node. In each round one faulty node is the first to find a good view, raises the
 * tag, and crashes having told everyone but p1. The others borrow that view and do not announce it, and p1 hears
 * of the new tag, from p2, just before it would have found the view itself. `whole` lets p1 get the frame too.
 */
export function underLadder(nodes, crashes, { whole = false } = {}) {
  const RUNG = 0.99;
  const firstFaulty = nodes - crashes;
  // The echoes of tag j leave at about j rungs, and the jth faulty node has quick links from then on.
  const isQuick = (node, now) => node >= firstFaulty && now >= (node - firstFaulty + 0.9) * RUNG * DELAY;
  const calls = each(nodes, (node) => {
    if (node >= firstFaulty) return [at('update', (node - firstFaulty + 2) * RUNG)];
    return node === 0 ? [at('update', 0)] : [];
  });
  const { carries } = modelFor('room');
  return checked({
    algorithm: 'room',
    calls,
    delay: (from, to, now) =>
      isQuick(from, now) || isQuick(to, now) || (from === 1 && to === 0) ? 1 : DELAY,
    cutShort: (from, frame) =>
      from >= firstFaulty && carries(frame, from) ? (to) => whole || to !== 0 : undefined,
  }).first[0];
}
