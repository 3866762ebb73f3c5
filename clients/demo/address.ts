import { inventRoomName } from './names.js';
import { claimsOf, keepToken } from './token.js';

/** The relay that served this page, with any path prefix that a proxy added. */
export const relayUrl = new URL('.', location.href).href.replace(/^http/, 'ws').replace(/\/$/, '');

const LAST_ROOM_KEY = `snaproom-demo:last-room:${relayUrl}`;

/** A link to this page, or another, in a room. It leaves out the query, where someone may have put a token. */
export function linkTo(room: string, page = location.pathname.split('/').at(-1)): string {
  return new URL(`./${page}#${encodeURIComponent(room)}`, location.href).href;
}

/** The room in the address bar. A bare link means this browser's last room, so that its tabs meet. */
export function chooseRoom(): string {
  const { named, token } = readHash();
  if (token) return useToken(token);
  if (named) return named;

  const room = lastRoom() || inventRoomName();
  history.replaceState(null, '', linkTo(room));
  return room;
}

/** Keeps a token, and gives the room that it opens. The address bar then has that room, and no token. */
export function useToken(token: string): string {
  const room = claimsOf(token).room || readHash().named || lastRoom() || inventRoomName();
  keepToken(room, token);
  history.replaceState(null, '', linkTo(room));
  return room;
}

export function rememberRoom(room: string): void {
  try {
    localStorage.setItem(LAST_ROOM_KEY, room);
  } catch {
    // Storage is blocked or full. Links that name a room still work.
  }
}

function lastRoom(): string | null {
  try {
    return localStorage.getItem(LAST_ROOM_KEY);
  } catch {
    return null;
  }
}

/** `#ROOM`, `#ROOM&token=TOKEN` or `#token=TOKEN`. A browser sends none of it to the server. */
function readHash(): { named: string; token?: string } {
  const [room, token] = location.hash.slice(1).split(/(?:^|&)token=/);
  return { named: decoded(room), token: token && decoded(token).trim() };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, as in #100%.
    return text;
  }
}
