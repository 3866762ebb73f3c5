// What the scripts share. They run before anything is installed, so they import only from Node.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

export function readJson(path) {
  return JSON.parse(readFileSync(join(root, path), 'utf8'));
}

/** For set-up steps, whose chatter must stay out of what `npm pack --json` or `npm start` prints. */
export const toStderr = { stdio: ['ignore', 2, 2] };

/** Runs a program in the project's folder and says whether it succeeded. */
export function run(program, args, options) {
  const { status, signal, error } = spawnSync(program, args, { cwd: root, stdio: 'inherit', ...options });
  if (error) console.error(`Cannot run ${program}: ${error.message}`);
  if (signal === 'SIGINT') process.exit(130);
  return status === 0;
}
