import { clip } from './preview.js';

export const COLOURS = ['coral', 'amber', 'green', 'teal', 'blue', 'violet'] as const;
export type Colour = (typeof COLOURS)[number];

/** What a tab writes to its slot. */
export interface Card {
  name: string;
  note: string;
  colour: Colour;
}

export const MAX_NAME_LENGTH = 40;
export const MAX_NOTE_LENGTH = 280;

/** The same in every tab, so that a peer that chose no colour still looks alike to everyone. */
export function colourOf(id: string): Colour {
  let hash = 0;
  for (const character of id) hash = (hash * 31 + character.codePointAt(0)!) >>> 0;
  return COLOURS[hash % COLOURS.length];
}

/** A slot may hold anything. It counts as a card only if drawing it as one hides no field. */
export function asCard(id: string, value: unknown): Card | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Object.getPrototypeOf(value) !== Object.prototype) return undefined;

  const { name, note = '', colour = colourOf(id), ...rest } = value as Record<string, unknown>;
  const known = COLOURS.find((candidate) => candidate === colour);
  if (typeof name !== 'string' || typeof note !== 'string' || !known) return undefined;
  if (Object.keys(rest).length > 0) return undefined;
  return { name: clip(name, MAX_NAME_LENGTH), note: clip(note, MAX_NOTE_LENGTH), colour: known };
}

/** What to call a peer: the name on its card, or else its id. */
export function nameOf(id: string, card: Card | undefined): string {
  return card?.name.trim() || clip(id, MAX_NAME_LENGTH);
}

export function initialOf(name: string): string {
  const [first = '?'] = name.trim();
  return first.toUpperCase();
}
