import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { freshClone, INSTALL_TIMEOUT_MS, mustRun, npmEnv, projectWith } from '../support/install.js';
import { listening, Process } from '../support/processes.js';
import { installedSuite } from './installed-suite.js';

describe('installed from a git URL', () =>
  installedSuite(async () => projectWith(`git+${pathToFileURL(await freshClone())}`)));

test(
  '`npm start` alone serves the demo from a fresh clone, until Ctrl-C',
  { timeout: INSTALL_TIMEOUT_MS },
  async () => {
    const cwd = await freshClone();
    const start = new Process('npm', ['start', '--', '--port', '0'], { cwd, env: npmEnv, detached: true });
    const { httpUrl } = await listening(start);
    expect(await (await fetch(httpUrl)).text()).toContain('demo.js');
    await start.stopGroup('SIGINT');
    await expect(fetch(httpUrl)).rejects.toThrow();
    expect(await mustRun(cwd, 'git', 'status', '--porcelain')).toBe('');
  },
);
