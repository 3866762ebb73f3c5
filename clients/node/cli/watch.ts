import { join, type Room } from '../index.js';
import { credentials } from './credentials.js';
import { describeFailure } from './failure.js';
import { formatSnapshot } from './format-json.js';
import { parseList } from './options.js';
import { print, warn } from './output.js';
import { interruption, whenAborted } from './signals.js';
import type { VisitOptions } from './visit.js';

/** Prints until the reader has gone. A slow reader skips to the newest snapshot, so nothing piles up. */
async function printSnapshots(room: Room<unknown>): Promise<void> {
  let newest: ReadonlyMap<string, unknown> | undefined;
  let wake = () => {};
  room.subscribe((snapshot) => {
    newest = snapshot;
    wake();
  });
  for (;;) {
    if (!newest) await new Promise<void>((resolve) => (wake = resolve));
    const line = `${formatSnapshot(newest!)}\n`;
    newest = undefined;
    if (!(await print(line))) return;
  }
}

/** Reports the troubles that the room rides out, and rejects with the one that closes it. */
function reportTroubles(room: Room<unknown>): Promise<never> {
  return new Promise((_, reject) => {
    let fatal: unknown;
    room.on('error', (error) => {
      fatal = error;
      // The status that tells a fatal error from the others comes right after it.
      queueMicrotask(() => room.status !== 'closed' && warn(describeFailure(error)));
    });
    room.on('status', (status) => {
      if (status === 'closed') reject(fatal);
      if (status === 'waiting') warn(`Waiting for ${room.waitingFor.join(', ') || 'more members'}.`);
    });
  });
}

export async function watch(url: string, name: string, { user, role, timeout }: VisitOptions): Promise<void> {
  const interrupted = whenAborted(interruption());
  const room = join<unknown>(parseList(url), name, { ...credentials({ user }), role, timeoutMs: timeout });
  try {
    await Promise.race([interrupted, reportTroubles(room), room.ready().then(() => printSnapshots(room))]);
  } finally {
    await room.leave();
  }
}
