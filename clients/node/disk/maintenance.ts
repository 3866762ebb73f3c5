import { existsSync, mkdirSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { invalidOption } from '../../../lib/room/options.js';
import { normalName } from '../../../lib/wire/names.js';
import { markEnded } from '../../../relay/record.js';
import { explain } from './failures.js';
import { Folder, openDatabase } from './folder.js';
import { diskRecords } from './index.js';
import { syncFolder } from './log.js';
import { logKey, namedLogs, peek } from './logs.js';
import { DATA_FILE, putRows, type Row, transact } from './rows.js';
import { folderPath, takeReplica } from './shelves.js';

function existingFolder(dir: string): string {
  const path = folderPath(dir);
  if (!existsSync(join(path, DATA_FILE))) throw invalidOption(`There is no snaproom data in ${path}.`);
  return path;
}

/** Copies a folder as it was at one instant, while it is in use or not. */
export async function backUp(dir: string, destination: string): Promise<void> {
  const target = folderPath(destination);
  const file = join(target, DATA_FILE);
  if (existsSync(file))
    throw invalidOption(`There is already snaproom data in ${target}. Name a new folder.`);
  const folder = await Folder.use(existingFolder(dir));
  // Half a copy must never have the name of a whole one.
  const draft = `${file}.partial`;
  try {
    mkdirSync(target, { recursive: true, mode: 0o700 });
    await rm(draft, { force: true });
    await copy(folder, draft);
    const handle = await open(draft, 'r+');
    await handle.sync().finally(() => handle.close());
    await rename(draft, file);
    await syncFolder(target);
  } catch (cause) {
    const error = explain(target, cause);
    await rm(draft, { force: true }).catch(() => {});
    throw error;
  } finally {
    await folder.release();
  }
}

/** The logs are read first. One that has moved on since then had a checkpoint, so the copy has its rows already. */
async function copy({ db, path }: Folder, file: string): Promise<void> {
  const logged = new Map<number, Row[]>();
  db.resetReadTxn();
  for (const log of namedLogs(db, path)) logged.set(log.generation, await peek(db, path, log));
  await db.backup(file, true);
  const copied = await openDatabase(file);
  try {
    await transact(copied, () => {
      for (const { name, generation } of namedLogs(copied, path)) {
        putRows(copied, logged.get(generation) ?? []);
        void copied.remove(logKey(name));
      }
    });
  } finally {
    await copied.close();
    await rm(`${file}-lock`, { force: true });
  }
}

/** Returns whether the folder knew the room. */
export async function deleteRoom(dir: string, name: string): Promise<boolean> {
  const room = normalName(name, 'room name');
  const path = existingFolder(dir);
  const records = await diskRecords(path).open();
  try {
    const replica = await takeReplica(path, room);
    try {
      const known = await markEnded(
        () => records.load(room),
        (record) => records.save(room, record),
      );
      return (await replica.clear()) || known;
    } finally {
      await replica.close();
    }
  } finally {
    await records.close();
  }
}
