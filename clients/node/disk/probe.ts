import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';

const WALK = `
const [lmdb, options] = JSON.parse(process.argv[1]);
const { open, ABORT } = require(lmdb);
try {
  const db = open(options);
  for (const _ of db.getRange());
  // Only a write reads the list of free pages. This one is never committed.
  db.transactionSync(() => (db.putSync(Buffer.from('probe'), Buffer.alloc(1 << 20), 0), ABORT));
} catch (error) {
  if (/^MDB_(INVALID|CORRUPTED|PAGE_NOTFOUND|VERSION_MISMATCH)/.test(error.message)) console.log(error.message);
}`;
const CRASHES = new Set<unknown>(['SIGBUS', 'SIGSEGV', 'SIGABRT']);

/**
 * Reads a whole LMDB file, and says what is wrong with it, if anything. LMDB trusts the file that it maps, and a
 * damaged one kills the process, so a process of its own goes first.
 */
export function findDamage(options: object): Promise<string | undefined> {
  const lmdb = createRequire(import.meta.url).resolve('lmdb');
  const args = ['--eval', WALK, JSON.stringify([lmdb, options])];
  const env = { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' };
  return new Promise((resolve) => {
    execFile(process.execPath, args, { env }, (error, output) => {
      resolve(CRASHES.has(error?.signal) ? 'it is cut short or overwritten' : output.trim() || undefined);
    });
  });
}
