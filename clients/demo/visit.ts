import { join, type Room } from '../browser/index.js';
import { openInspector } from '../inspector/index.js';
import { relayUrl, rememberRoom } from './address.js';
import { asCard } from './card.js';
import { byId } from './dom.js';
import type { Page } from './page.js';
import { drawNoRoom, drawStatus, hideProblem, showProblem } from './status.js';
import { credentialsFor } from './token.js';
import { WriteReport } from './writes.js';

/** Joins a room and ties it to the page until `signal` aborts. */
export function visit(name: string, page: Page, signal: AbortSignal): void {
  const { form } = page;
  const writes = new WriteReport(signal);
  const credentials = credentialsFor(name);
  hideProblem();

  let room: Room<unknown>;
  try {
    room = join<unknown>(relayUrl, name, credentials);
  } catch (error) {
    form.onEdit = () => {};
    drawNoRoom();
    showProblem(error);
    return;
  }
  rememberRoom(name);
  const view = page.show({ room, name, writes, signal });

  function draw(): void {
    drawStatus(room);
    view.draw();
  }

  let introduced = false;
  function save(): void {
    introduced = true;
    const { card } = form;
    void writes.repeatable(() => (card ? room.update(card) : room.clear()));
  }

  /**
   * A tab that comes back under its old id takes up its old card, unless the user has already typed. The id is
   * final by the first snapshot, but that one comes from the store and may be old, so saving waits for the room.
   */
  function introduce(): void {
    if (introduced) return;
    const earlier = asCard(room.id, room.current.get(room.id));
    if (earlier) form.load(earlier);
    if (room.status === 'live' && credentials.role !== 'watcher') save();
  }

  function report(error: unknown): void {
    if (!signal.aborted) showProblem(error);
  }

  form.onEdit = save;
  byId('recover').addEventListener('click', () => void room.recover().catch(report), { signal });

  let closeInspector = () => {};
  byId('inspect').addEventListener('click', () => (closeInspector = openInspector(room)), { signal });

  const undos = [
    () => closeInspector(),
    room.subscribe(() => {
      introduce();
      draw();
    }),
    room.on('status', () => {
      if (room.status === 'live') hideProblem();
      introduce();
      draw();
    }),
    ...(view.feeds ?? []).map((feed) => feed.subscribe(() => view.draw())),
    room.on('members', draw),
    room.on('error', report),
  ];
  signal.addEventListener('abort', () => {
    for (const undo of undos) undo();
    void room.leave();
  });
  draw();
}
