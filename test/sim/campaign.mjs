// `npm run sim`: many seeded runs of the whole system, spread over the cores.

import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { mistakes } from './mistakes.mjs';
import { profiles, simulator } from './profiles.mjs';

const USAGE = `npm run sim -- [--profile NAME] [--runs 100000] [--seed 0] [--jobs N] [--mistakes]

Plays the seeds from --seed on, for every profile unless one is named. With --mistakes it plays them
against each deliberate mistake, and says how many runs catch it.`;

async function work({ profile, edits, only, seed, runs, job, jobs }) {
  const simulate = await simulator(profile, edits, only);
  for (let next = seed + job; next < seed + runs; next += jobs) {
    const { failure, operations, epochs, broken, paths } = await simulate(next);
    parentPort.postMessage({ seed: next, failure, operations, epochs, broken, paths });
  }
}

async function play(title, plan, onFailure = () => {}) {
  const totals = { runs: 0, failed: 0, operations: 0, epochs: 0, 'ended or recovered': 0 };
  const progress = setInterval(() => console.error(`${title}: ${totals.runs} of ${plan.runs}`), 30_000);
  const count = (result) => {
    totals.runs++;
    totals.operations += result.operations;
    totals.epochs += result.epochs;
    if (result.broken) totals['ended or recovered']++;
    for (const [path, times] of Object.entries(result.paths)) totals[path] = (totals[path] ?? 0) + times;
    if (!result.failure) return;
    totals.failed++;
    onFailure(result);
  };
  // A run's garbage is all dead when it ends, so a large nursery saves most of the collector's work.
  const resourceLimits = { maxYoungGenerationSizeMb: 192 };
  const start = (job) =>
    new Worker(new URL(import.meta.url), { workerData: { ...plan, job }, resourceLimits });
  await Promise.all(
    Array.from({ length: plan.jobs }, (_, job) => once(start(job).on('message', count), 'exit')),
  );
  clearInterval(progress);
  console.log(
    `${title}: ${Object.entries(totals)
      .map(([name, total]) => `${total} ${name}`)
      .join(', ')}`,
  );
  return totals.failed;
}

async function main() {
  const text = { type: 'string' };
  const flag = { type: 'boolean' };
  const { values } = parseArgs({
    options: { profile: text, runs: text, seed: text, jobs: text, mistakes: flag, help: flag },
  });
  const { runs = values.mistakes ? 2000 : 100_000, seed = 0, jobs = availableParallelism() } = values;
  const plan = { runs: Number(runs), seed: Number(seed), jobs: Number(jobs) };
  const names = values.profile ? [values.profile] : Object.keys(profiles);
  const sound = plan.runs >= 1 && plan.seed >= 0 && plan.jobs >= 1 && names.every((name) => name in profiles);
  if (values.help || !sound) {
    console.error(`${USAGE}\nProfiles: ${Object.keys(profiles).join(', ')}.`);
    return sound;
  }
  let passed = true;
  if (values.mistakes) {
    for (const [name, { profile, edits, only }] of Object.entries(mistakes)) {
      if (names.includes(profile) && (await play(name, { ...plan, profile, edits, only })) === 0)
        passed = false;
    }
    return passed;
  }
  for (const profile of names) {
    const show = ({ seed, failure }) =>
      console.log(`--profile ${profile} --seed ${seed} --runs 1: ${failure}`);
    if ((await play(profile, { ...plan, profile }, show)) > 0) passed = false;
  }
  return passed;
}

if (isMainThread) process.exitCode = (await main()) ? 0 : 1;
else await work(workerData);
