import { Board } from './board.js';
import type { Card } from './card.js';
import { updateCommand } from './command.js';
import { Editor } from './editor.js';
import type { Page } from './page.js';

/** The front page: everyone's slot, as a card. */
export function cardsPage(card: Card): Page {
  return {
    form: new Editor(card),
    command: updateCommand,
    show({ room }) {
      const board = new Board();
      const present = () => (room.status === 'live' ? new Set(room.members) : undefined);
      return { draw: () => board.draw(room.current, room.id, present()) };
    },
  };
}
