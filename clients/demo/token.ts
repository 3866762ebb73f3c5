// A token that the page is given. It stays in this tab's session storage, and is in no address or link.
import type { JoinOptions } from '../browser/index.js';
import { byId } from './dom.js';
import { recall, remember } from './tab-memory.js';

type Claims = Partial<Record<'room' | 'sub' | 'user' | 'role', string>>;

/** Read only to know whom to join as. The relay is the one that checks them. */
export function claimsOf(token: string): Claims {
  try {
    const payload = atob(token.split('.')[1].replaceAll('-', '+').replaceAll('_', '/'));
    const text = new TextDecoder().decode(Uint8Array.from(payload, (byte) => byte.charCodeAt(0)));
    const claims = Object.entries(JSON.parse(text) as object);
    return Object.fromEntries(claims.filter(([, value]) => typeof value === 'string'));
  } catch {
    return {};
  }
}

export function keepToken(room: string, token: string): void {
  remember('token', room, token);
}

/** The options with which this tab's token admits it to a room. Empty if it has none. */
export function credentialsFor(room: string): JoinOptions {
  const token = recall('token', room);
  if (!token) return {};
  const { sub, user, role } = claimsOf(token);
  return {
    token,
    ...(sub === undefined ? { user } : { id: sub }),
    role: role === 'guest' || role === 'watcher' ? role : 'member',
  };
}

/** Calls `use` with each token that the user enters. */
export function enableTokenForm(use: (token: string) => void): void {
  const field = byId<HTMLInputElement>('token');
  byId('token-form').addEventListener('submit', (event) => {
    event.preventDefault();
    // A terminal may have wrapped it, and it may come with the rest of its link.
    const token = field.value.replace(/\s/g, '').replace(/^.*[#&]token=/, '');
    field.value = '';
    if (token) use(token);
  });
}
