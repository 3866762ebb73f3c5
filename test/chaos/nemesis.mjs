// Strikes in bursts. The seed fixes the faults, their targets, order and lengths; the machine decides the rest.

import { setTimeout as sleep } from 'node:timers/promises';
import { importWith } from '../support/bundle.mjs';
import { now, until } from './clock.mjs';
import { kinds, SERVER_KILL } from './faults.mjs';
import { BUSY_MS } from './load.mjs';

const { Random } = await importWith('lib/sim/random.ts');

/** Longer than the relay waits for a silent peer, and at times than a peer waits for a silent relay. */
const LONG_MS = [6000, 12_000];

function* plan(random, targets, { faults, serverKills }) {
  const bag = Object.entries(kinds).flatMap(([kind, { weight }]) => Array(weight).fill(kind));
  const killShare = Math.min(0.5, (1.15 * serverKills) / faults);
  let planned = 0;
  let kills = 0;
  for (;;) {
    const burst = [];
    const add = (kind) => {
      const { type, ms, mayLast } = kinds[kind];
      const free = targets.filter((each) => each.type === type && !burst.some((f) => f.target === each));
      if (free.length === 0) return;
      burst.push({
        kind,
        target: random.pick(free),
        afterMs: random.chance(0.3) ? 0 : random.between(0, 700),
        lastsMs: random.between(...(mayLast && random.chance(0.25) ? LONG_MS : ms)),
        severity: random.next(),
      });
    };
    if (kills <= killShare * planned && killShare > 0) {
      add(SERVER_KILL);
      kills++;
    }
    for (let count = random.integer(1, 4); count > 0; count--) add(random.pick(bag));
    planned += burst.length;
    yield { burst, calmMs: random.between(500, 2500) };
  }
}

/** Goes on until the run has had what was `asked`, or `isOver` says so. Every fault is healed when it returns. */
export async function runNemesis({ targets, recorder, asked, isOver }) {
  const struck = new Set();
  const loaded = { faults: 0, serverKills: 0 };

  async function apply({ kind, target, afterMs, lastsMs, severity }) {
    await sleep(afterMs);
    if (isOver()) return;
    const fault = { kind, target: target.name, start: now(), end: null, lastsMs, severity };
    recorder.faults.push(fault);
    recorder.say(target.name, kind);
    if (recorder.isBusy(BUSY_MS / 2)) {
      loaded.faults++;
      if (kind === SERVER_KILL) loaded.serverKills++;
    }
    const undo = await kinds[kind].strike(target, severity);
    await sleep(lastsMs);
    await undo?.();
    fault.end = now();
    recorder.say(target.name, `healed of ${kind}`);
  }

  // The logs lag a little, so the verdict may find that the room was idle for a fault that was counted here.
  const hadEnough = () =>
    loaded.faults >= asked.faults * 1.02 &&
    loaded.serverKills >= asked.serverKills * 1.02 &&
    recorder.succeeded.node + recorder.succeeded.tab >= asked.operations;

  for (const { burst, calmMs } of plan(new Random(asked.seed), targets, asked)) {
    await until(
      () => isOver() || (burst.every(({ target }) => !struck.has(target)) && recorder.isBusy(200)),
      () => `the room has not come back: ${recorder.describe()}`,
    );
    if (isOver() || hadEnough()) break;
    for (const fault of burst) {
      struck.add(fault.target);
      apply(fault)
        .catch((error) => isOver() || recorder.problem(fault.target.name, `${fault.kind}: ${error.message}`))
        .finally(() => struck.delete(fault.target));
    }
    await sleep(Math.max(...burst.map(({ afterMs }) => afterMs)) + calmMs);
  }
  await until(
    () => struck.size === 0,
    () => 'some faults have not healed',
  );
}
