/** All that the relay remembers of a room. */
export interface RoomRecord {
  /** The last opened epoch, or 0. */
  readonly epoch: number;
  /** That epoch's replicas. None if the room has yet to start, or has ended. */
  readonly replicas: readonly { replica: string; id: string }[];
  /** No epoch above this was ever announced. */
  readonly reserved: number;
  /** Names the unbroken run of epochs. A replica of another lineage may hold writes that this one lacks. */
  readonly lineage: number;
  /** Lineages below this were deleted, and their replicas are not merged. */
  readonly oldestLineage: number;
  /** A keeper has had a seat, so the room never ends by itself. */
  readonly kept: boolean;
}

export interface Records {
  load(room: string): Promise<RoomRecord | undefined>;
  /** Resolves once the record is durable. */
  save(room: string, record: RoomRecord): Promise<void>;
}

export function memoryRecords(): Records {
  const records = new Map<string, RoomRecord>();
  return {
    load: async (room) => records.get(room),
    save: async (room, record) => void records.set(room, record),
  };
}
