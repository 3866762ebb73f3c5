import { mkdirSync, realpathSync, statfsSync, statSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import type { RootDatabase } from 'lmdb';
import { messageOf, SnaproomError } from '../../../lib/errors.js';
import { findDamage } from './probe.js';
import { FORMAT_KEY, FORMAT_VERSION } from './rows.js';

export const DATA_FILE = 'snaproom.mdb';

const OPTIONS = {
  encoding: 'binary',
  keyEncoding: 'binary',
  noSubdir: true,
  useVersions: true,
  // A commit is then on the disk before anyone can read it, also after a restart.
  overlappingSync: false,
  // Otherwise a failed commit also rejects a promise that nobody can catch.
  eventTurnBatching: false,
} as const;

/** With less than this free, a failed write is put down to the disk being full. */
const LOW_SPACE_BYTES = 256 * 1024;
const FULL = new Set<unknown>(['ENOSPC', 'EDQUOT', constants.errno.ENOSPC, constants.errno.EDQUOT]);

const inUse = new Map<string, { opening: Promise<Folder>; users: number }>();
const closing = new Map<string, Promise<void>>();

/** A data folder's LMDB file. A process opens it once, so that all its rooms share their commits. */
export class Folder {
  readonly path: string;
  readonly db: RootDatabase<Buffer, Buffer>;

  private constructor(path: string, db: Folder['db']) {
    this.path = path;
    this.db = db;
  }

  /** Each call needs its own `release`. */
  static async use(dir: string): Promise<Folder> {
    let path = dir;
    try {
      mkdirSync(dir, { recursive: true, mode: 0o700 });
      path = realpathSync(dir);
      const entry = inUse.get(path) ?? { opening: Folder.#open(path), users: 0 };
      inUse.set(path, entry);
      entry.users++;
      return await entry.opening;
    } catch (cause) {
      inUse.delete(path);
      throw await explain(path, cause);
    }
  }

  async release(): Promise<void> {
    if (--inUse.get(this.path)!.users > 0) return;
    inUse.delete(this.path);
    const closed = this.db.close().finally(() => closing.delete(this.path));
    closing.set(this.path, closed);
    await closed;
  }

  static async #open(path: string): Promise<Folder> {
    await closing.get(path);
    const options = { ...OPTIONS, path: join(path, DATA_FILE) };
    if (statSync(options.path, { throwIfNoEntry: false })?.size) {
      const damage = await findDamage(options);
      if (damage) throw damaged(path, damage);
    } else if (freeBytes(path) < LOW_SPACE_BYTES) {
      throw full(path);
    }
    // Loaded late, so that commands that store nothing start without it.
    const { open } = await import('lmdb');
    const db = open<Buffer, Buffer>(options);
    try {
      await checkFormat(path, db);
    } catch (error) {
      await db.close();
      throw error;
    }
    return new Folder(path, db);
  }
}

async function checkFormat(path: string, db: Folder['db']): Promise<void> {
  const version = Number(db.get(FORMAT_KEY)?.toString());
  if (version > FORMAT_VERSION) {
    throw new SnaproomError(
      'STORE_TOO_NEW',
      `The data in ${path} has format ${version}, and this snaproom reads up to ${FORMAT_VERSION}. Upgrade snaproom.`,
    );
  }
  if (version === FORMAT_VERSION) return;
  if ([...db.getKeys({ limit: 1 })].length > 0) throw damaged(path, 'it was not written by snaproom');
  await db.put(FORMAT_KEY, Buffer.from(String(FORMAT_VERSION)), 0);
}

function freeBytes(path: string): number {
  try {
    const { bavail, bsize, blocks } = statfsSync(path);
    return blocks > 0 ? bavail * bsize : Infinity;
  } catch {
    return Infinity;
  }
}

function full(path: string, cause?: unknown): SnaproomError {
  return new SnaproomError('STORE_FULL', `The disk that holds ${path} is full.`, { cause });
}

export function damaged(path: string, why: string): SnaproomError {
  return new SnaproomError(
    'STORE_DAMAGED',
    `Cannot read ${join(path, DATA_FILE)}: ${why}. It was left as it is. Restore a backup, or use another folder.`,
  );
}

/** The coded error for whatever went wrong in a folder. */
export async function explain(path: string, error: unknown): Promise<SnaproomError> {
  if (error instanceof SnaproomError) return error;
  const { commitError } = error as { commitError?: Promise<never> };
  const cause = commitError ? await commitError.catch((reason: unknown) => reason) : error;
  // LMDB reports a write that was cut short as an I/O error, whatever cut it short.
  if (FULL.has((cause as { code?: unknown }).code) || freeBytes(path) < LOW_SPACE_BYTES)
    return full(path, cause);
  return new SnaproomError('STORE_FAILED', `Cannot use the data folder ${path}: ${messageOf(cause)}`, {
    cause,
  });
}
