// What a tab remembers of a room across reloads. Where storage is blocked, it lasts as long as the page.
const kept = new Map<string, string>();

/** Relays behind one host differ by their paths. */
const keyOf = (what: string, room: string) =>
  `snaproom-demo:${JSON.stringify([what, new URL('.', location.href).pathname, room.normalize('NFC')])}`;

export function remember(what: string, room: string, text: string): void {
  kept.set(keyOf(what, room), text);
  try {
    sessionStorage.setItem(keyOf(what, room), text);
  } catch {
    // `kept` has it.
  }
}

export function recall(what: string, room: string): string | undefined {
  try {
    return kept.get(keyOf(what, room)) ?? sessionStorage.getItem(keyOf(what, room)) ?? undefined;
  } catch {
    return undefined;
  }
}
