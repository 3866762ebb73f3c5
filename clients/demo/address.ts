import { inventRoomName } from './names.js';

/** The relay that served this page, with any path prefix that a proxy added. */
export const relayUrl = new URL('.', location.href).href.replace(/^http/, 'ws').replace(/\/$/, '');

const LAST_ROOM_KEY = `snaproom-demo:last-room:${relayUrl}`;

export function linkTo(room: string): string {
  return new URL(`#${encodeURIComponent(room)}`, location.href).href;
}

/** The room in the address bar. A bare link means this browser's last room, so that its tabs meet. */
export function chooseRoom(): string {
  const named = roomInHash();
  if (named) return named;

  const room = lastRoom() || inventRoomName();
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

function roomInHash(): string {
  const hash = location.hash.slice(1);
  try {
    return decodeURIComponent(hash);
  } catch {
    // Typed by hand, as in #100%.
    return hash;
  }
}
