/** Stable names for what can go wrong. The interface page of the docs explains each one. */
export type ErrorCode =
  | 'INVALID_ADDRESS'
  | 'INVALID_NAME'
  | 'INVALID_OPTION'
  | 'INVALID_VALUE'
  | 'VALUE_TOO_LARGE'
  | 'ROOM_TOO_LARGE'
  | 'INVALID_TRANSACTION'
  | 'TRANSACTION_TOO_LARGE'
  | 'ROOM_FULL'
  | 'QUEUE_FULL'
  | 'UNREACHABLE'
  | 'TIMEOUT'
  | 'ABORTED'
  | 'CLOSED'
  | 'ID_TAKEN'
  | 'CONNECTION_LOST'
  | 'LOCK_LOST'
  | 'LOCK_BUSY'
  | 'OUTDATED_PEER'
  | 'NAME_CONFLICT'
  | 'WRONG_SECRET'
  | 'UNAUTHORIZED'
  | 'TOKEN_EXPIRED'
  | 'TOKEN_FAILED'
  | 'ORIGIN_REFUSED'
  | 'RELAY_FULL'
  | 'READ_ONLY'
  | 'FORBIDDEN'
  | 'QUOTA_EXCEEDED'
  | 'ORPHANED'
  | 'TOO_FEW_MEMBERS'
  | 'UNREADABLE_VALUE'
  | 'CALLBACK_FAILED'
  | 'BAD_FRAME'
  | 'FRAME_TOO_LARGE'
  | 'FRAME_GAP'
  | 'WRONG_VERSION'
  | 'LISTEN_FAILED'
  | 'REDIS_FAILED'
  | 'STORE_FAILED'
  | 'STORE_FULL'
  | 'STORE_LOCKED'
  | 'STORE_DAMAGED'
  | 'STORE_TOO_NEW';

/** What became of a failed write: it never takes effect, or it may have and still may. */
export type Outcome = 'not-applied' | 'unknown';

export class SnaproomError extends Error {
  override readonly name = 'SnaproomError';
  readonly code: ErrorCode;
  /** Present on the error of a failed write. */
  declare readonly outcome?: Outcome;

  constructor(code: ErrorCode, message: string, details: { outcome?: Outcome; cause?: unknown } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    if (details.outcome) this.outcome = details.outcome;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
