import { byId, element, setText } from '../dom.js';
import type { Visit } from '../page.js';
import { personOf } from '../people.js';
import type { Point } from './poker.js';

/** Publishes this tab's pointer while it is over `table`. Returns how to draw everyone else's. */
export function showCursors(
  { room, signal }: Visit,
  table: HTMLElement,
  point: (at: Point | null) => Promise<void>,
): (players: ReadonlyMap<string, Point | undefined>) => void {
  // The next move mends a failure, and the page already shows why the room is away.
  const publish = (at: Point | null) => void point(at).catch(() => {});

  function move({ clientX, clientY }: PointerEvent): void {
    // Moves made while the room is away would only pile up.
    if (room.status !== 'live') return;
    const { left, top, width, height } = table.getBoundingClientRect();
    publish({ x: (clientX - left) / width, y: (clientY - top) / height });
  }
  table.addEventListener('pointermove', move, { signal });
  table.addEventListener('pointerleave', () => publish(null), { signal });
  publish(null);

  const layer = byId('cursors');
  const cursors = new Map<string, HTMLElement>();
  layer.replaceChildren();

  return (players) => {
    for (const [id, cursor] of cursors) {
      if (players.get(id)) continue;
      cursor.remove();
      cursors.delete(id);
    }
    for (const [id, at] of players) {
      if (!at || id === room.id) continue;
      // A cursor keeps its element, so that it glides.
      const cursor = cursors.get(id) ?? layer.appendChild(element('span', 'cursor'));
      cursors.set(id, cursor);
      const { name, colour } = personOf(room, id);
      setText(cursor, name);
      cursor.dataset['colour'] = colour;
      cursor.style.left = `${100 * at.x}%`;
      cursor.style.top = `${100 * at.y}%`;
    }
  };
}
