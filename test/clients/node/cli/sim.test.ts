import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkHistory, simulate } from '../../../../lib/sim/index.js';
import { root, runCli, tempFolder } from '../../../support/processes.js';

const sim = (line, options) => runCli(['sim', ...line.split(' ')], options);

test.each(['room', 'ac-aso', 'ts-aso'])('--json gives the history of %s', async (algorithm) => {
  const result = await sim(`--algorithm ${algorithm} --nodes 5 --writers 3 --crashes 2 --seed 4 --json`);
  expect(result.code).toBe(0);
  const { history } = JSON.parse(result.stdout);
  expect(history).toEqual(simulate({ algorithm, nodes: 5, writers: 3, crashes: 2, seed: 4 }).history);
  expect(new Set(history.map(({ peer }) => peer))).toEqual(new Set(['p1', 'p2', 'p3']));
  expect(checkHistory(history)).toEqual({ ok: true });
});

test('--json gives the decisions of ELA', async () => {
  const { stdout } = await sim('--algorithm ela --nodes 3 --writers 1 --delays unit --json');
  expect(JSON.parse(stdout).decisions).toEqual([
    { peer: 'p1', start: 0, end: 2, input: ['p1'], output: ['p1'] },
  ]);
});

test('the summary gives the rounds, and --html writes the diagram', async () => {
  const cwd = tempFolder();
  const { stdout } = await sim('--algorithm ac-aso --writers 1 --delays unit --runs 3 --html run.html', {
    cwd,
  });
  expect(stdout).toMatch(/^2 runs passed[^]*--seed 3\nok\n3 updates, 6 delays.*\n3 scans, 4 delays/);
  expect(readFileSync(join(cwd, 'run.html'), 'utf8')).toContain('Lattice(1)');
});

test('--script reads a pipe, also as Windows writes it', async () => {
  const text = readFileSync(join(root, 'test/lib/sim/scripts/crash-in-mid-broadcast.txt'), 'utf8');
  const input = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(await sim('--script -', { input })).toMatchObject({ code: 0, stdout: text });
});

test.each([
  ['--exhaustive update/scan', 0, /^ok: \d+ states/],
  ['--exhaustive update/update --max-states 5', 1, /^incomplete[^]*CHECK_FAILED/],
  ['--html missing/run.html', 1, /OUTPUT_FAILED/],
  ['--algorithm paxos', 2, /USAGE: .*choices are room/],
  ['--nodes many', 2, /USAGE: .*whole number/],
  ['--nodes 4 --crashes 2', 2, /INVALID_OPTION: .*below n \/ 2/],
  ['--runs 0', 2, /USAGE: --runs/],
  ['--script missing.txt', 2, /UNREADABLE_INPUT/],
  ['--script - --nodes 3', 2, /USAGE: .*cannot be used with/],
  ['--max-states 5', 2, /USAGE: .*goes with --exhaustive/],
])('sim %s exits with %i', async (line, code, pattern) => {
  const result = await sim(line, { cwd: tempFolder() });
  expect(result.stdout + result.stderr).toMatch(pattern);
  expect(result.code).toBe(code);
});
