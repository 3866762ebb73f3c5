// How a record is stored, on disk and in Redis.
import { SnaproomError } from '../../lib/common/errors.js';
import { decodeAs, encodeAs } from '../../lib/wire/bodies.js';
import {
  added,
  bool,
  type Field,
  list,
  nullable,
  struct,
  text,
  uint,
  uintOrNone,
} from '../../lib/wire/schema.js';
import type { RoomRecord } from './record.js';

const FORMAT_VERSION = 1;

const marked = struct({ replica: text, id: text, counted: added(nullable(bool), null) });

/** One with no mark is read back with none. */
const replica: Field<RoomRecord['replicas'][number]> = {
  read(item) {
    const { counted, ...plain } = marked.read(item);
    return counted === null ? plain : { ...plain, counted };
  },
  write: ({ counted = null, ...plain }) => marked.write({ ...plain, counted }),
};

const versioned = struct({ version: uint });
const stored = struct({
  version: uint,
  epoch: uint,
  replicas: list(replica),
  reserved: uint,
  lineage: uint,
  oldestLineage: uint,
  kept: bool,
  secret: nullable(text),
  restored: added(bool, false),
  fork: added(nullable(struct({ lineage: uint, epoch: uint })), null),
  mergedAfter: added(uintOrNone, null),
  sequencedSince: added(uintOrNone, null),
  receipts: added(list(struct({ epoch: uint, untilMs: uintOrNone })), []),
});

export function encodeRecord(record: RoomRecord): Uint8Array {
  return encodeAs(stored, {
    restored: false,
    fork: null,
    mergedAfter: null,
    sequencedSince: null,
    receipts: [],
    ...record,
    version: FORMAT_VERSION,
  });
}

export function decodeRecord(bytes: Uint8Array): RoomRecord {
  let version: number;
  try {
    ({ version } = decodeAs(versioned, bytes));
    if (version <= FORMAT_VERSION) return decodeAs(stored, bytes);
  } catch (cause) {
    throw new SnaproomError('STORE_DAMAGED', "The room's record is damaged, and was left as it is.", {
      cause,
    });
  }
  throw new SnaproomError(
    'STORE_TOO_NEW',
    `The room's record has format ${version}, and this snaproom reads up to ${FORMAT_VERSION}. Upgrade snaproom.`,
  );
}
