// Keeps dist/ in step with the sources, while other builds and running tests may be using it.

import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from './project.mjs';

export const dist = join(root, 'dist');

const sources = [
  'lib',
  'relay',
  'clients',
  'build.mjs',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
];
const stampFile = join(dist, '.stamp');
const lockFile = join(dist, '.lock');
const LOCK_EXPIRY_MS = 120_000;

function filesUnder(path) {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  return fs
    .readdirSync(path)
    .filter((name) => !name.startsWith('.'))
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

function digest(paths) {
  const hash = createHash('sha256');
  for (const file of paths.flatMap(filesUnder)) {
    hash.update(`\0${relative(root, file)}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

function readIfThere(path) {
  try {
    return fs.readFileSync(path, 'utf8');
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

/** It may be another user's, which cannot be signalled. */
function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code !== 'ESRCH';
  }
}

/** A build that was killed leaves its lock behind. The age covers a process id that is in use again. */
function lockIsAbandoned() {
  const pid = Number(readIfThere(lockFile));
  if (pid > 0 && !isRunning(pid)) return true;
  const stats = fs.statSync(lockFile, { throwIfNoEntry: false });
  return stats !== undefined && Date.now() - stats.mtimeMs > LOCK_EXPIRY_MS;
}

async function lock() {
  fs.mkdirSync(dist, { recursive: true });
  for (;;) {
    try {
      return fs.writeFileSync(lockFile, String(process.pid), { flag: 'wx' });
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
    if (lockIsAbandoned()) fs.rmSync(lockFile, { force: true });
    else await sleep(100);
  }
}

/** Each file is replaced by a rename, so a reader never finds it missing or half written. */
function replaceFiles(files) {
  const leftovers = new Set(filesUnder(dist));
  const draft = join(dist, `.draft-${process.pid}`);
  for (const [name, text] of files) {
    const path = join(dist, name);
    leftovers.delete(path);
    if (readIfThere(path) === text) continue;
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(draft, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
    fs.renameSync(draft, path);
  }
  for (const path of leftovers) fs.rmSync(path, { force: true });
}

/** Makes dist/ hold what `build` returns: a map from path to text. */
export async function updateDist(build, { onlyIfStale }) {
  await lock();
  try {
    const input = digest(sources.map((name) => join(root, name)));
    const stamp = () => `${input} ${digest([dist])}\n`;
    if (onlyIfStale && readIfThere(stampFile) === stamp()) return;
    replaceFiles(await build());
    fs.writeFileSync(stampFile, stamp());
  } finally {
    fs.rmSync(lockFile, { force: true });
  }
}
