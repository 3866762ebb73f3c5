import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, tempFolder } from './processes.js';

/** Installing depends on the registry, which may be slow. */
export const INSTALL_TIMEOUT_MS = 600_000;

/** Uses npm's cache without asking the registry whether it is fresh. */
export const npmEnv = {
  ...process.env,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** Runs a program that has to succeed, and gives its output. */
export async function mustRun(cwd: string, program: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await run(program, args, { cwd, env: npmEnv });
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** The path of a tarball of the build that the test run started with. */
export async function packed(): Promise<string> {
  const folder = tempFolder();
  const report = await mustRun(
    root,
    'npm',
    'pack',
    '--json',
    '--ignore-scripts',
    '--pack-destination',
    folder,
  );
  return join(folder, JSON.parse(report)[0].filename);
}

/** A repository of the working tree, uncommitted changes included, with nothing installed or built. */
export async function freshClone(): Promise<string> {
  const folder = tempFolder();
  const files = await mustRun(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file));
  }
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await mustRun(folder, 'git', 'init');
  await mustRun(folder, 'git', 'add', '.');
  await mustRun(folder, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Copy');
  return folder;
}

/** The folder of a new project that depends on snaproom alone. */
export async function projectWith(spec: string): Promise<string> {
  const folder = tempFolder();
  writeFileSync(join(folder, 'package.json'), '{ "private": true }\n');
  await mustRun(folder, 'npm', 'install', spec);
  return folder;
}

/** The README's first sample, pointed at a relay of the test's own. */
export function readmeSample(url: string): string {
  const sample = /^```js\r?\n([^]*?)^```/m.exec(readFileSync(join(root, 'README.md'), 'utf8'))?.[1];
  if (!sample?.includes('ws://localhost:4870'))
    throw new Error('The README has no sample that joins a room.');
  return sample.replaceAll('ws://localhost:4870', url);
}
