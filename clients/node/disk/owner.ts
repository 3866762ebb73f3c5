import { threadId } from 'node:worker_threads';
import type { Database } from './rows.js';

/** `startedMs` tells this process from an earlier one with its pid, which is usual in a container. */
const ME = { pid: process.pid, threadId, startedMs: Date.now() - process.uptime() * 1000 };
const SAME_START_MS = 50;

/** How this thread signs its claims and its log. */
export const SIGNATURE = JSON.stringify(ME);

/**
 * The pid of whoever signed a claim or a log, if they are still there. Safety does not rest on this guess.
 * `inUse` says whether this thread still uses the thing: its signature may be on one that it failed to take back.
 */
export function liveOwner(db: Database, signature: string, inUse: boolean): number | undefined {
  const { pid, threadId, startedMs } = JSON.parse(signature) as typeof ME;
  if (pid === ME.pid) {
    const sameProcess = Math.abs(startedMs - ME.startedMs) < SAME_START_MS;
    return sameProcess && (threadId !== ME.threadId || inUse) ? pid : undefined;
  }
  // LMDB lists the processes that have the file open, by locks that the system frees when one dies.
  db.readerCheck();
  return new RegExp(`^\\s*${pid}\\s`, 'm').test(db.readerList()) ? pid : undefined;
}
