import { mkdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SnaproomError } from '../../../lib/errors.js';
import { damaged, explain, full, isFull } from './failures.js';
import { abandonedLogs, type NamedLog, sweep, takeOver } from './logs.js';
import { findDamage } from './probe.js';
import { DATA_FILE, type Database, FORMAT_KEY, FORMAT_VERSION, markFormat, transact } from './rows.js';
import { Writer } from './writer.js';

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

const inUse = new Map<string, { opening: Promise<Folder>; users: number }>();
const closing = new Map<string, Promise<void>>();

/** A data folder's LMDB file. A process opens it once, so that all its rooms share their commits. */
export class Folder {
  readonly path: string;
  readonly db: Database;
  readonly writer: Writer;

  private constructor(path: string, db: Database) {
    this.path = path;
    this.db = db;
    this.writer = new Writer(db, path);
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
      throw explain(path, cause);
    }
  }

  async release(): Promise<void> {
    if (--inUse.get(this.path)!.users > 0) return;
    inUse.delete(this.path);
    const closed = this.writer
      .close()
      .finally(() => this.db.close())
      .finally(() => closing.delete(this.path));
    closing.set(this.path, closed);
    await closed;
  }

  abandonedLogs(): NamedLog[] {
    return abandonedLogs(this.db, this.path, this.writer.logName);
  }

  /** Brings LMDB up to date with whatever was logged by those who are gone. */
  async recover(): Promise<void> {
    await this.writer.settle();
    for (const log of this.abandonedLogs()) await takeOver(this.db, this.path, log);
  }

  static async #open(path: string): Promise<Folder> {
    await closing.get(path);
    const options = { ...OPTIONS, path: join(path, DATA_FILE) };
    if (statSync(options.path, { throwIfNoEntry: false })?.size) {
      const damage = await findDamage(options);
      if (damage) throw damaged(path, damage);
    } else if (isFull(path)) {
      throw full(path);
    }
    const db = await openDatabase(options.path);
    try {
      await checkFormat(path, db);
      await sweep(db, path);
    } catch (error) {
      await db.close();
      throw error;
    }
    return new Folder(path, db);
  }
}

export async function openDatabase(file: string): Promise<Database> {
  // Loaded late, so that commands that store nothing start without it.
  const { open } = await import('lmdb');
  return open<Buffer, Buffer>({ ...OPTIONS, path: file });
}

async function checkFormat(path: string, db: Database): Promise<void> {
  const version = Number(db.get(FORMAT_KEY)?.toString());
  if (version > FORMAT_VERSION) {
    throw new SnaproomError(
      'STORE_TOO_NEW',
      `The data in ${path} has format ${version}, and this snaproom reads up to ${FORMAT_VERSION}. Upgrade snaproom.`,
    );
  }
  // Format 1 is format 2 with no logs, so it is marked anew only when it gets one.
  if (version >= 1) return;
  if ([...db.getKeys({ limit: 1 })].length > 0) throw damaged(path, 'it was not written by snaproom');
  await transact(db, () => markFormat(db));
}
