import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { type Result, root, run, tempFolder } from '../support/processes.js';
import { loadRun } from './archive.mjs';
import { kinds } from './faults.mjs';
import { judge } from './verdict.mjs';

const MAIN = join(root, 'test/chaos/main.mjs');
const SHORT =
  '--seed 1 --brief --faults 13 --server-kills 1 --operations 1000 --nodes 2 --callers 28 --deadline 240'.split(
    ' ',
  );

let folder: string;
let result: Result;

beforeAll(async () => {
  folder = tempFolder();
  result = await run(process.execPath, [MAIN, ...SHORT, '--out', folder], { detached: true });
}, 400_000);

test('a short chaos run has every kind of fault, is linearizable and loses nothing', async () => {
  expect(result.code, result.stdout + result.stderr).toBe(0);
  expect(result.stdout).toContain('PASSED');
  const { faults } = await loadRun(folder);
  expect(new Set(faults.map(({ kind }) => kind))).toEqual(
    new Set(Object.keys(kinds).filter((kind) => !['redis', 'expendable'].includes(kinds[kind].type))),
  );
});

test('its saved history fails once a scan is made stale', async () => {
  const saved = await loadRun(folder);
  expect(judge(saved).failures).toEqual([]);
  const scans = saved.operations.filter(({ kind, snapshot }) => kind === 'scan' && snapshot);
  scans.findLast(({ stage }) => stage === 'restarted').snapshot = scans[0].snapshot;
  const failures = judge(saved).failures.join('\n');
  expect(failures).toContain('Linearizability:');
  expect(failures).toContain('Acknowledged writes:');
});

test.for([
  ['counter', 'loses its adds', (read) => (read.value = 0)],
  ['counter', 'doubles its adds', (read) => (read.value *= 2)],
  ['map', 'loses its keys', (read) => delete read.value],
  ['machine', 'loses its commands', (read) => (read.applied = [])],
  ['machine', 'doubles a command', (read) => read.applied.push(read.applied[0])],
  ['lock', 'repeats a token', (hold, all) => all.push({ ...hold })],
  ['transaction', 'loses its writes', (read) => (read.reads = {})],
  ['transaction', 'doubles its adds', (read) => (read.count &&= read.count * 2)],
  ['ordered', 'has its commands in another order', (read) => read.log.reverse()],
])('its saved history fails once the %s %s', async ([object, , doctor]) => {
  const saved = await loadRun(folder);
  saved.operations
    .filter((each) => each.object === object && (each.stage === 'restarted' || each.kind === 'hold'))
    .forEach((each) => doctor(each, saved.operations));
  expect(judge(saved).failures.join()).toMatch(new RegExp(`Objects: the ${object}( machine)? is wrong`));
});
