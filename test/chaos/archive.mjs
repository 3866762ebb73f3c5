// A run's folder: its history with one operation a line, its faults, what its processes said, and the rest.

import { createReadStream, createWriteStream, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';

const HISTORY = 'history.jsonl.gz';

function* linesOf(operations) {
  for (let at = 0; at < operations.length; at += 1000) {
    yield operations
      .slice(at, at + 1000)
      .map((operation) => `${JSON.stringify(operation)}\n`)
      .join('');
  }
}

export async function saveRun(folder, { operations, faults, messages, ...rest }) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'run.json'), JSON.stringify(rest, null, 2));
  writeFileSync(join(folder, 'faults.json'), JSON.stringify(faults, null, 2));
  writeFileSync(join(folder, 'messages.log'), `${messages.join('\n')}\n`);
  await pipeline(linesOf(operations), createGzip({ level: 1 }), createWriteStream(join(folder, HISTORY)));
}

export async function loadRun(folder) {
  const read = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));
  const run = { ...read('run.json'), faults: read('faults.json'), operations: [] };
  const input = createReadStream(join(folder, HISTORY)).pipe(createGunzip());
  for await (const line of createInterface({ input })) run.operations.push(JSON.parse(line));
  return run;
}
