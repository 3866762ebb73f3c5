// How a record is stored, on disk and in Redis.
import { SnaproomError } from '../../lib/common/errors.js';
import { decodeAs, encodeAs } from '../../lib/wire/bodies.js';
import { added, bool, list, nullable, struct, text, uint, uintOrNone } from '../../lib/wire/schema.js';
import type { RoomRecord } from './record.js';

const FORMAT_VERSION = 1;

const versioned = struct({ version: uint });
const stored = struct({
  version: uint,
  epoch: uint,
  replicas: list(struct({ replica: text, id: text, counted: added(bool, false) })),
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
    replicas: record.replicas.map((replica) => ({ counted: false, ...replica })),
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
