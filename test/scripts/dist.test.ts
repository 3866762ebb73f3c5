import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/processes.js';

test.each([
  ['is free', 'ESRCH', 0],
  ['now belongs to another user', 'EPERM', 3_600_000],
])("a build takes over a killed build's lock whose process id %s", async (_, code, ageMs) => {
  const root = tempFolder();
  vi.resetModules();
  vi.doMock('../../scripts/project.mjs', () => ({ root }));
  const { dist, updateDist } = await import('../../scripts/dist.mjs');
  const lock = join(dist, '.lock');
  const written = new Date(Date.now() - ageMs);
  mkdirSync(dist);
  writeFileSync(lock, String(process.pid));
  utimesSync(lock, written, written);
  const kill = vi.spyOn(process, 'kill').mockImplementation(() => {
    throw Object.assign(new Error(`kill ${code}`), { code });
  });
  onTestFinished(() => kill.mockRestore());

  await updateDist(async () => new Map([['file', 'built']]), { onlyIfStale: false });
  expect(readFileSync(join(dist, 'file'), 'utf8')).toBe('built');
});
