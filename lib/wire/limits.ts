const KiB = 1024;
const MiB = 1024 * KiB;

export const limits = {
  /** One encoded value. */
  valueBytes: MiB,
  /** Containers inside containers, in one value. */
  valueDepth: 64,
  /** A room's entries, with their owners and keys. */
  roomBytes: 64 * MiB,
  /** Beyond that, for the results of `once`, and as much again for locks, so that both work in a full room. */
  reserveBytes: 4 * MiB,
  /** Markers of removed entries count toward the room's size only past this. */
  markerBytes: 16 * MiB,
  /** Members of one room, keepers left out. */
  members: 64,
  /** Keepers of one relay, and of one room. */
  keepers: 8,
  /** Watchers of one room. */
  watchers: 10_000,
  /** Guests of one room. Their ids must fit one frame. */
  guests: 12_000,
  /** Guests of one user in one room. */
  guestsPerUser: 100,
  /** The objects that one guest holds at a time. */
  guestObjects: 1024,
  /** A write rule, as JSON. */
  ruleBytes: 8 * KiB,
  /** A token for admission. */
  tokenLength: 8 * KiB,
  /** An id or a room name, as UTF-8. */
  nameBytes: 256,
  /** A key of a map, as UTF-8. */
  keyBytes: KiB,
  /** One frame, once its parts are joined. A relay may set less. */
  frameBytes: 4 * MiB,
  /** The items in a frame to the relay. None of those has a list, and padding would cost the relay time. */
  frameItems: 64,
  /** A frame from a connection that carries no values. Less than one part, so it cannot come in several. */
  smallFrameBytes: 16 * KiB,
  /** The frames in one WebSocket message. */
  messageBytes: 32 * KiB,
  /** What the relay puts in one, where it can. A browser sees only whole messages, however slow its link. */
  shortMessageBytes: 8 * KiB,
  /** What a peer reads before it tells the relay how far it has got. */
  unreportedBytes: 4 * KiB,
  /** One page of a state transfer, unless a single entry is larger. */
  pageBytes: 256 * KiB,
  /** How long a peer can be away and still learn what became of its proposal, and how many receipts stay for that. */
  receiptMs: 5 * 60_000,
  receipts: 32_768,
  /** What one transaction reads, and what it writes. Its bytes may take half a frame. */
  transactionEntries: 10_000,
  /** Calls of one peer that have not finished, and the values that they hold. */
  pendingCalls: 100_000,
  pendingBytes: 256 * MiB,
  /** Frames that wait for one peer: in the relay, or in a peer that is still fetching its base. */
  backlogBytes: 96 * MiB,
} as const;

/** What `sizeOf` may add up to in a frame. It counts characters, which take up to three bytes each. */
export function fillOf(frameBytes: number): number {
  return frameBytes / 4;
}
