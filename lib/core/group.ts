import { SnaproomError } from '../common/errors.js';
import { idOf, type Version } from '../protocol/entries.js';
import { NO_OWNER } from '../protocol/scopes.js';
import { decodeValue } from '../wire/value.js';

/** One agreed entry that has a value. */
export interface Cell extends Version {
  readonly owner: string;
  readonly item: string;
  readonly bytes: Uint8Array;
  /** Set if a guest wrote it. */
  readonly by?: string;
  /** Decoded when first needed, and shared by pushed snapshots, so an unchanged value keeps its identity. */
  shared?: { value: unknown };
}

/** The agreed entries of one object. */
export class Group {
  readonly prefix: string;
  readonly cells = new Map<string, Cell>();
  /** Called once all of a new state is in place, in every group. */
  readonly listeners = new Set<() => void>();
  /** Counts the changes. */
  version = 0;
  /** Hears of each change as it is made. */
  onChange?: (cell: Cell | undefined, replaced: Cell | undefined) => void;
  readonly #report: (error: SnaproomError) => void;

  constructor(prefix: string, report: (error: SnaproomError) => void) {
    this.prefix = prefix;
    this.#report = report;
  }

  get(owner: string, item: string): Cell | undefined {
    return this.cells.get(idOf({ owner, key: item }));
  }

  getShared(item: string): Cell | undefined {
    return this.get(NO_OWNER, item);
  }

  set(
    owner: string,
    item: string,
    bytes: Uint8Array | null,
    { epoch, count, by }: Version & { by?: string },
  ): void {
    const id = idOf({ owner, key: item });
    const replaced = this.cells.get(id);
    const cell = bytes ? { owner, item, bytes, epoch, count, by } : undefined;
    if (cell) this.cells.set(id, cell);
    else this.cells.delete(id);
    this.version++;
    this.onChange?.(cell, replaced);
  }

  /** The cell's value: a copy of its own if `fresh`. One that cannot be read is reported, once, and left out. */
  read(cell: Cell, fresh = false): { value: unknown } | undefined {
    try {
      return fresh
        ? { value: decodeValue(cell.bytes) }
        : (cell.shared ??= { value: decodeValue(cell.bytes) });
    } catch (cause) {
      this.cells.delete(idOf({ owner: cell.owner, key: cell.item }));
      this.#report(unreadable(cell.owner || cell.item, cause));
      return undefined;
    }
  }

  /** Every value that can be read, by its owner or its item. */
  values<T>(by: 'owner' | 'item', fresh = false): Map<string, T> {
    const values = new Map<string, T>();
    for (const cell of this.cells.values()) {
      const read = this.read(cell, fresh);
      if (read) values.set(cell[by], read.value as T);
    }
    return values;
  }
}

export function unreadable(whose: string, cause: unknown): SnaproomError {
  const message = `The value of ${JSON.stringify(whose)} cannot be read, and is left out.`;
  return new SnaproomError('UNREADABLE_VALUE', message, { cause });
}
