// Installs the npm packages, unless those of the lock file are already there.

import { readJson, run, toStderr } from './project.mjs';

function isInstalled([path, { version, optional }]) {
  if (path === '' || optional) return true;
  try {
    return readJson(`${path}/package.json`).version === version;
  } catch {
    return false;
  }
}

export function installPackages() {
  if (Object.entries(readJson('package-lock.json').packages).every(isInstalled)) return true;
  console.error('Installing npm packages…');
  // No package needs its install script, and ours would call this again.
  const args = ['install', '--ignore-scripts', '--no-save', '--no-audit', '--no-fund'];
  // The npm that called us passes its own settings down.
  args.push('--include=dev', '--global=false', '--dry-run=false');
  return run('npm', args, { ...toStderr, shell: process.platform === 'win32' });
}
