// Why the roster ends a connection.
import type { Reason } from './attendee.js';

export const LEFT: Reason = { code: 'LEFT', message: 'The peer left the room.' };
export const RECONNECTED: Reason = { code: 'RECONNECTED', message: 'The peer has a newer connection.' };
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
  if (!room)
    return { code: 'WRONG_SECRET', message: 'This room is not encrypted, so join it with no secret.' };
  const problem = peer ? 'with another secret than this one' : 'so joining it needs its secret';
  return { code: 'WRONG_SECRET', message: `This room is encrypted, ${problem}.` };
}
