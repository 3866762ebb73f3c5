import { SnaproomError } from '../../../lib/common/errors.js';
import { join, type Room } from '../index.js';
import { credentials } from './credentials.js';
import { parseList } from './options.js';
import { interruption } from './signals.js';

export interface VisitOptions {
  id?: string;
  user?: string;
  role?: 'member' | 'guest' | 'watcher';
  /** In milliseconds. */
  timeout: number;
}

/** Joins a room for one call, and leaves it whatever happens. */
export async function visit<Result>(
  url: string,
  name: string,
  { id, user, role, timeout }: VisitOptions,
  call: (room: Room<unknown>, options: { signal: AbortSignal }) => Promise<Result>,
): Promise<Result> {
  const giveUp = new AbortController();
  const interrupted = interruption();
  interrupted.addEventListener('abort', () => giveUp.abort(interrupted.reason));

  const room = join<unknown>(parseList(url), name, {
    ...credentials({ id, user }),
    role,
    timeoutMs: timeout,
  });
  // A relay that never answered is most likely a wrong address. One that did may come back in time.
  let reached = false;
  room.on('status', (status) => (reached ||= status === 'live' || status === 'waiting'));
  room.on('error', (error) => {
    if (error.code === 'UNREACHABLE' && !reached) giveUp.abort(error);
  });

  try {
    return await call(room, { signal: giveUp.signal });
  } catch (error) {
    // Our own reason says more than ABORTED, but must not hide that a write may have landed.
    const gaveUp = error instanceof SnaproomError && error.code === 'ABORTED' && error.outcome !== 'unknown';
    throw gaveUp ? giveUp.signal.reason : error;
  } finally {
    await room.leave();
  }
}
