// A Node peer's process. Its log goes to standard output, and commands come on standard input.

import { createInterface } from 'node:readline';
import { join } from 'snaproom';
import { diskStore } from 'snaproom/disk';
import { clockFrom } from './clock.mjs';
import { startWorkload } from './workload.mjs';

const settings = JSON.parse(process.argv[2]);
const { id, role, folder } = settings;
const room = join(settings.url, settings.room, {
  id,
  role,
  store: role === 'guest' ? undefined : diskStore(folder),
});
const obey = startWorkload(room, settings, {
  now: clockFrom(BigInt(settings.origin)),
  isOpen: () => true,
  send: (text) => process.stdout.write(`${text}\n`),
});

createInterface({ input: process.stdin })
  .on('line', (line) => obey(JSON.parse(line)))
  .on('close', () => process.exit());
