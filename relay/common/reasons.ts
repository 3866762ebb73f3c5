// Why the relay ends a connection.
import type { ErrorCode } from '../../lib/common/errors.js';
import type { CloseCode } from '../../lib/wire/frames.js';
import { NO_SECRET } from '../../lib/wire/seal.js';

export interface Reason {
  readonly code: ErrorCode | CloseCode;
  readonly message: string;
}

export const LEFT: Reason = { code: 'LEFT', message: 'The peer left the room.' };
export const CLOSING: Reason = { code: 'RELAY_CLOSING', message: 'The relay is shutting down.' };
export const MOVED: Reason = { code: 'MOVED', message: 'The room is moving to another relay.' };
export const NO_REDIS: Reason = { code: 'REDIS_FAILED', message: 'The relay cannot use Redis.' };
export const IDLE: Reason = { code: 'IDLE', message: 'The room has no need of this keeper.' };
export const TAKEN: Reason = {
  code: 'ID_TAKEN',
  message: 'A newer peer has joined with this id or replica.',
};
export const RECONNECTED: Reason = { code: 'RECONNECTED', message: 'The peer has a newer connection.' };
export const STALLED: Reason = { code: 'TRY_AGAIN', message: "The peer's store held up the room." };
export const UNANSWERING: Reason = { code: 'TRY_AGAIN', message: "The keeper's silence held up the room." };
export const IMPOSSIBLE: Reason = { code: 'BAD_FRAME', message: 'The replica reports an impossible epoch.' };
export const GARBLED: Reason = {
  code: 'BAD_FRAME',
  message: 'Another peer could not read what this one sent.',
};
export const ONLY_COPY: Reason = {
  code: 'ORPHANED',
  message: "The room's keeper is away or cannot store it, so the latest writes have left with this peer.",
};

export function wrongSecret(room: string, peer: string): Reason {
  if (room === NO_SECRET)
    return { code: 'WRONG_SECRET', message: 'This room is not encrypted, so join it with no secret.' };
  const problem = peer !== NO_SECRET ? 'with another secret than this one' : 'so joining it needs its secret';
  return { code: 'WRONG_SECRET', message: `This room is encrypted, ${problem}.` };
}

export function relayFull(limit: number, what: string): Reason {
  return { code: 'RELAY_FULL', message: `The relay has its limit of ${limit} ${what}.` };
}
