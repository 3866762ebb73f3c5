// Strikes in bursts. The seed fixes the faults, their targets, order and lengths; the machine decides the rest.

import { setTimeout as sleep } from 'node:timers/promises';
import { importWith } from '../support/bundle.mjs';
import { now, until } from './clock.mjs';
import { isOfType, kinds, SERVER_KILL } from './faults.mjs';
import { BUSY_MS, shortfalls, workLacking } from './load.mjs';

const { Random } = await importWith('lib/sim/random.ts');

/** Longer than the relay waits for a silent peer, and at times than a peer waits for a silent relay. */
const LONG_MS = [6000, 12_000];

/** What `--brief` leaves of each fault and each calm. */
const BRIEF_SHARE = 0.2;

function* plan(random, targets, { faults, serverKills, brief }) {
  const bag = Object.entries(kinds)
    .filter(([, { type }]) => targets.some((each) => isOfType(each, type)))
    .flatMap(([kind, { weight }]) => Array(weight).fill(kind));
  // Every kind comes once before any comes twice, so that a short run has them all.
  const untried = new Set(bag);
  const share = brief ? BRIEF_SHARE : 1;
  const killShare = Math.min(0.5, (1.15 * serverKills) / faults);
  let planned = 0;
  let kills = 0;
  for (;;) {
    const burst = [];
    const add = (kind) => {
      const { type, ms, mayLast } = kinds[kind];
      const free = targets.filter((each) => isOfType(each, type) && !burst.some((f) => f.target === each));
      if (free.length === 0) return;
      untried.delete(kind);
      burst.push({
        kind,
        target: random.pick(free),
        afterMs: random.chance(0.3) ? 0 : share * random.between(0, 700),
        lastsMs: share * random.between(...(mayLast && !brief && random.chance(0.25) ? LONG_MS : ms)),
        severity: random.next(),
      });
    };
    if (kills <= killShare * planned && killShare > 0) {
      add(SERVER_KILL);
      kills++;
    }
    for (let count = random.integer(1, 4); count > 0; count--)
      add(random.pick(untried.size > 0 ? [...untried] : bag));
    planned += burst.length;
    yield { burst, calmMs: share * random.between(500, 2500) };
  }
}

/** Goes on until the run has had what was `asked`, or `isOver` says so. Every fault is healed when it returns. */
export async function runNemesis({ targets, recorder, asked, isOver }) {
  const succeeded = () => recorder.succeeded.node + recorder.succeeded.tab;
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
    const undo = await kinds[kind].strike(target, { severity, brief: asked.brief });
    await sleep(lastsMs);
    await undo?.();
    fault.end = now();
    recorder.say(target.name, `healed of ${kind}`);
  }

  // The logs lag a little, so the verdict may find that the room was idle for a fault that was counted here.
  const withMargin = (count) => Math.floor(count * 0.98);
  const work = () => ({
    operations: succeeded(),
    fromTabs: recorder.succeeded.tab,
    objectWrites: recorder.objectWrites,
    guestWrites: recorder.guestWrites,
  });
  const hadEnough = () =>
    shortfalls(asked, {
      ...work(),
      faults: recorder.faults.length,
      faultsUnderLoad: withMargin(loaded.faults),
      serverKillsUnderLoad: withMargin(loaded.serverKills),
    }).length === 0;

  // Faults wait for their share of the work. Otherwise a slow machine would do little but recover.
  const isDue = () => {
    const operations = Math.floor(asked.operations * Math.min(1, recorder.faults.length / asked.faults));
    return workLacking({ ...asked, operations }, work()).length === 0;
  };
  const isFree = ({ target }) => !struck.has(target);

  for (const { burst, calmMs } of plan(new Random(asked.seed), targets, asked)) {
    // Only a room that stands still runs out of time here. A slow one meets the deadline.
    await until(
      () => isOver() || (burst.every(isFree) && isDue() && recorder.isBusy(BUSY_MS / 4)),
      () => `the room has not come back: ${recorder.describe()}`,
      succeeded,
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
