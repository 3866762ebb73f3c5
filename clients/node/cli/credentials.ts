// Who a command joins as. A signed token names its holder, so that need not be given twice.
import type { JoinOptions } from '../../../lib/session/options.js';
import { userOf } from '../../../lib/wire/names.js';
import { token } from './environment.js';

type Holder = Pick<JoinOptions, 'id' | 'user'>;

/** A claim of the token, unverified. */
export function claim(name: 'sub' | 'user' | 'role'): string | undefined {
  try {
    const claims = JSON.parse(Buffer.from(token()!.split('.')[1], 'base64url').toString()) as Record<
      string,
      unknown
    >;
    return typeof claims[name] === 'string' ? claims[name] : undefined;
  } catch {
    return undefined;
  }
}

function holder({ id, user }: Holder): Holder {
  const sub = claim('sub');
  if (sub === undefined) return { id, user: user ?? claim('user') };
  if (user === undefined) return { id: id ?? sub };
  // A sign-in service's `sub` names a person, and not an id.
  return id === undefined && userOf(sub) === user.normalize('NFC') ? { id: sub } : { id, user };
}

export function credentials(flags: Holder): Holder & Pick<JoinOptions, 'secret' | 'token'> {
  return { ...holder(flags), secret: process.env.SNAPROOM_SECRET || undefined, token: token() };
}
