// Takes a fresh clone to a built one: before `npm start` and `npm pack`, and on an install from git.

import { installPackages } from './packages.mjs';
import { run, toStderr } from './project.mjs';

const built = installPackages() && run(process.execPath, ['build.mjs', '--if-stale'], toStderr);
process.exitCode = built ? 0 : 1;
