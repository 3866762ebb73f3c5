// `npm run chaos`: the built package in real processes and tabs, under load and faults.

import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from '../../scripts/project.mjs';
import { loadRun, saveRun } from './archive.mjs';
import { Cluster } from './cluster.mjs';
import { now } from './clock.mjs';
import { runNemesis } from './nemesis.mjs';
import { readOptions, USAGE } from './options.mjs';
import { Recorder } from './recorder.mjs';
import { Server } from './server.mjs';
import { System } from './system.mjs';
import { judge, summarize } from './verdict.mjs';

const PROGRESS_MS = 10_000;

async function play(system, recorder, asked) {
  await system.start(asked);
  console.error('Every peer is at work. The faults begin.');
  const isOver = () => now() > asked.deadline * 1000 || recorder.problems.length > 0;
  await runNemesis({ targets: system.targets, recorder, asked, isOver });
  console.error('All is healed. Everybody scans, is killed, and scans again.');
  await system.untilAllWork();
  await system.scanEverywhere('healed');
  await system.kill();
  await system.restart();
  await system.scanEverywhere('restarted');
}

async function record(asked, data) {
  const recorder = new Recorder();
  const Backend = asked.backend === 'server' ? Server : Cluster;
  const backend = new Backend({ folder: data, recorder, sharded: asked.backend === 'redis-cluster' });
  const system = new System({ backend, folder: data, recorder });
  const progress = setInterval(() => {
    const { succeeded, faults } = recorder;
    const seconds = Math.round(now() / 1000);
    console.error(`${seconds} s: ${succeeded.node + succeeded.tab} operations, ${faults.length} faults`);
  }, PROGRESS_MS);
  await play(system, recorder, asked).catch((error) => recorder.problem('The run stopped', error.message));
  clearInterval(progress);
  await system.kill();
  return { asked, seconds: now() / 1000, ...recorder.settle() };
}

function report(run) {
  const verdict = judge(run);
  const summary = summarize(run, verdict);
  console.log(summary);
  return { summary, passed: verdict.failures.length === 0 };
}

async function main({ asked, out, check, help }) {
  if (help) {
    console.log(USAGE);
    return true;
  }
  if (check) return report(await loadRun(check)).passed;
  const stamp = new Date().toISOString().slice(0, 19).replaceAll(':', '-');
  const folder = out ?? join(root, 'chaos-runs', `${stamp}-seed-${asked.seed}`);
  const data = mkdtempSync(join(tmpdir(), 'snaproom-'));
  // The exit handlers kill every process, stopped ones too. This one is added last, so that it runs after them.
  const exit = (code) => {
    process.on('exit', () => rmSync(data, { recursive: true, force: true, maxRetries: 5 }));
    process.exit(code);
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => exit(130));
  let passed = false;
  try {
    console.error(`Seed ${asked.seed}: at least ${asked.faults} faults and ${asked.operations} operations.`);
    const run = await record(asked, data);
    await saveRun(folder, run);
    const result = report(run);
    writeFileSync(join(folder, 'summary.txt'), `${result.summary}\n`);
    const filter = (path) => path !== join(data, 'chromium');
    if (!result.passed) cpSync(data, join(folder, 'stores'), { recursive: true, filter });
    console.error(`Saved in ${folder}`);
    passed = result.passed;
  } catch (error) {
    console.error(error);
  }
  exit(passed ? 0 : 1);
}

try {
  process.exitCode = (await main(readOptions(process.argv.slice(2)))) ? 0 : 1;
} catch (error) {
  console.error(`${error.message}\nSee \`npm run chaos -- --help\`.`);
  process.exitCode = 2;
}
