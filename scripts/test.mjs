// `npm test`: gets what the checks need, then runs them all. Arguments go to vitest.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { installPackages } from './packages.mjs';
import { howToGet, install, locate, programs } from './programs.mjs';
import { readJson, root, run } from './project.mjs';

/** Gives the programs that could not be had, and tells the suites where the others are. */
function providePrograms() {
  return programs.filter((program) => {
    if (!locate(program)) install(program);
    const path = locate(program);
    if (path) process.env[program.variable] = path;
    return !path;
  });
}

function runTool(packageName, command, args) {
  console.log(`\n> ${[command, ...args].join(' ')}`);
  const { bin } = readJson(`node_modules/${packageName}/package.json`);
  return run(process.execPath, [join('node_modules', packageName, bin[command] ?? bin), ...args]);
}

function reportLeftOut(program) {
  const files = readdirSync(join(root, 'test'), { recursive: true });
  console.error(`\n${program.name} is missing, so these suites were left out:`);
  for (const file of files.filter((name) => name.endsWith(program.suffix)).sort()) {
    console.error(`  ${join('test', file)}`);
  }
  console.error(howToGet(program));
}

function main() {
  if (!installPackages()) return false;
  const missing = providePrograms();
  const exclusions = missing.map(({ suffix }) => `--exclude=**/*${suffix}`);
  const checks = [
    ['prettier', 'prettier', ['--check', '.']],
    ['eslint', 'eslint', ['--max-warnings=0', '.']],
    ['typescript', 'tsc', ['--project', 'tsconfig.json']],
    ['vitest', 'vitest', ['run', ...exclusions, ...process.argv.slice(2)]],
  ];
  // Every check runs, so that one go shows all that is wrong.
  const failed = checks.filter((check) => !runTool(...check)).map(([, command]) => command);
  missing.forEach(reportLeftOut);
  if (missing.length > 0 && process.env.CI) failed.push('suites may not be left out when CI is set');
  if (failed.length > 0) console.error(`\nFailed: ${failed.join(', ')}`);
  return failed.length === 0;
}

try {
  process.exitCode = main() ? 0 : 1;
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
