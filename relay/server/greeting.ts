// A connection's first message: what it asks for, and what of it goes on to the room.
import { Channel } from '../../lib/wire/channel.js';
import { type Greeting, type Role, toRelay } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import { malformed } from '../../lib/wire/schema.js';
import { NO_SECRET } from '../../lib/wire/seal.js';
import { type Admission, refusal } from '../admission/verdict.js';

export function readGreeting(message: Uint8Array): Greeting {
  const [frame, ...more] = new Channel(toRelay, limits.smallFrameBytes, limits.frameItems).read(message);
  const greets = frame?.type === 'hello' || frame?.type === 'watch' || frame?.type === 'enlist';
  if (!greets || more.length > 0) throw malformed('the first message must be a greeting and no more');
  return frame;
}

export function roleIn(greeting: Greeting): Role {
  if (greeting.type === 'watch') return greeting.guest ? 'guest' : 'watcher';
  return greeting.type === 'enlist' || greeting.keeper ? 'keeper' : 'member';
}

/** The token is left out, so it never passes through Redis. A guest's rule is the relay's, whatever the guest wrote. */
export function admitted(greeting: Greeting, { rule }: Admission): Greeting {
  if (greeting.type !== 'watch' || !greeting.guest) return { ...greeting, token: null };
  if (rule !== 'true' && greeting.secret !== NO_SECRET) {
    throw refusal(
      'A guest with a write rule cannot use a secret, which hides from the relay where it writes. Admit it with write: true.',
    );
  }
  return { ...greeting, token: null, guest: { ...greeting.guest, rule: rule! } };
}
