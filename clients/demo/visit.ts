import { join, type Room } from '../browser/index.js';
import { relayUrl, rememberRoom } from './address.js';
import { Board } from './board.js';
import { asCard } from './card.js';
import { byId } from './dom.js';
import type { Editor } from './editor.js';
import { drawNoRoom, drawStatus, hideProblem, showProblem } from './status.js';
import { WriteReport } from './writes.js';

/** Joins a room and ties it to the page until `signal` aborts. */
export function visit(name: string, editor: Editor, signal: AbortSignal): void {
  const board = new Board();
  const writes = new WriteReport(signal);
  hideProblem();

  let room: Room<unknown>;
  try {
    room = join<unknown>(relayUrl, name);
  } catch (error) {
    editor.onEdit = () => {};
    board.draw(new Map(), '', undefined);
    drawNoRoom();
    showProblem(error);
    return;
  }
  rememberRoom(name);

  function draw(): void {
    drawStatus(room);
    board.draw(room.current, room.id, room.status === 'live' ? new Set(room.members) : undefined);
  }

  let introduced = false;
  function save(): void {
    introduced = true;
    const { card } = editor;
    void writes.track(() => (card ? room.update(card) : room.clear()));
  }

  /**
   * A tab that comes back under its old id takes up its old card, unless the user has already typed. The id is
   * final by the first snapshot, but that one comes from the store and may be old, so saving waits for the room.
   */
  function introduce(): void {
    if (introduced) return;
    const earlier = asCard(room.id, room.current.get(room.id));
    if (earlier) editor.load(earlier);
    if (room.status === 'live') save();
  }

  function report(error: unknown): void {
    if (!signal.aborted) showProblem(error);
  }

  editor.onEdit = save;
  byId('retry').addEventListener('click', save, { signal });
  byId('recover').addEventListener('click', () => void room.recover().catch(report), { signal });

  const undos = [
    room.subscribe(() => {
      introduce();
      draw();
    }),
    room.on('status', () => {
      if (room.status === 'live') hideProblem();
      introduce();
      draw();
    }),
    room.on('members', draw),
    room.on('error', report),
  ];
  signal.addEventListener('abort', () => {
    for (const undo of undos) undo();
    void room.leave();
  });
  draw();
}
