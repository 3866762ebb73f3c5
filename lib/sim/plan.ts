import type { Algorithm } from './algorithms.js';
import type { Call } from './model.js';
import type { Run } from './run.js';
import { Scheduler } from './scheduler.js';
import { type Driver, World } from './world.js';

/** The longest message delay, in ticks. Whole ticks keep sums exact, so that ties are ties. */
export const DELAY = 1_000_000;

export interface PlannedCall {
  kind: Call['kind'];
  /** Ticks from the end of the node's call before, or from the start of the run. */
  pause: number;
}

/** All that the adversary decides in a timed run. Its functions are called in a fixed order, so may use chance. */
export interface Plan {
  algorithm: Algorithm;
  /** For each node, its calls. */
  calls: readonly (readonly PlannedCall[])[];
  /** Ticks, from 1 to `DELAY`. A message still waits for those ahead of it on its link. */
  delay(from: number, to: number, now: number): number;
  /** Nodes that crash before they do anything. */
  stillborn?: readonly number[];
  /** Nodes that crash at the end, unless `cutShort` has crashed them by then. */
  doomed?: readonly number[];
  cutShort?(from: number, message: unknown, moment: Moment): ReturnType<NonNullable<Driver['cutShort']>>;
}

interface Moment {
  now: number;
  /** How many operations have finished. */
  finished: number;
}

export interface Watch {
  trace?: boolean;
  /** Called now and then in a long run. */
  onProgress?(progress: { finished: number; operations: number }): void;
}

const EVENTS_PER_REPORT = 50_000;

/** Runs until no message is left. The run's times are in message delays. */
export function play(plan: Plan, { trace = false, onProgress }: Watch = {}): Run {
  const n = plan.calls.length;
  const scheduler = new Scheduler();
  const lastArrival = new Float64Array(n * n);
  const started = new Array<number>(n).fill(0);
  let finished = 0;

  const planNextCall = (node: number): void => {
    const call = plan.calls[node][started[node]++];
    if (call) scheduler.after(call.pause, () => world.call(node, call.kind));
  };
  const driver: Driver = {
    now: () => scheduler.now / DELAY,
    post(letter) {
      const link = letter.from * n + letter.to;
      const arrival = scheduler.now + plan.delay(letter.from, letter.to, scheduler.now);
      lastArrival[link] = Math.max(lastArrival[link], arrival);
      scheduler.at(lastArrival[link], () => world.deliver(letter));
    },
    cutShort: (from, message) => plan.cutShort?.(from, message, { now: scheduler.now, finished }),
    returned(node) {
      finished++;
      planNextCall(node);
    },
  };
  const world = new World(plan.algorithm, n, driver, trace);

  for (const node of plan.stillborn ?? []) world.crash(node);
  for (let node = 0; node < n; node++) planNextCall(node);
  const operations = plan.calls.flat().length;
  for (let events = 1; scheduler.step(); events++) {
    if (events % EVENTS_PER_REPORT === 0) onProgress?.({ finished, operations });
  }
  // A node that is stuck must not be excused by a crash that comes only now.
  for (const node of plan.doomed ?? []) if (!world.isBusy(node)) world.crash(node);
  return world.finish(true);
}
