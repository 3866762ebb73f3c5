import type { Room, Subscribable } from '../browser/index.js';
import type { Card } from './card.js';
import type { Place } from './command.js';
import type { WriteReport } from './writes.js';

/** The controls in which the user edits this tab's card. */
export interface CardForm {
  /** What the slot should hold. */
  readonly card: Card | undefined;
  load(card: Card): void;
  /** Called after each change that the user makes. */
  onEdit: () => void;
}

/** A page's stay in one room. */
export interface Visit {
  room: Room;
  name: string;
  writes: WriteReport;
  /** Aborts when the page leaves the room. */
  signal: AbortSignal;
}

export interface View {
  /** Called after any change of the cards, the connection, the members or `feeds`. */
  draw(): void;
  feeds?: Subscribable<unknown>[];
}

/** What one page adds to the frame that they all share. */
export interface Page {
  form: CardForm;
  /** The shell command that the page shows, if any. */
  command?(place: Place): string;
  show(visit: Visit): View;
}
