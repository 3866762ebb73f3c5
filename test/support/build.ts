import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** Vitest's global setup: the suites that start processes or browsers use dist/. */
export function setup(): void {
  const script = fileURLToPath(new URL('../../build.mjs', import.meta.url));
  const { status } = spawnSync(process.execPath, [script, '--if-stale'], { stdio: 'inherit' });
  // The run fails, but the suites that need only the sources still report.
  if (status !== 0) process.exitCode = 1;
}
