import type { Room } from '../browser/index.js';
import { asCard, type Colour, colourOf, initialOf, nameOf } from './card.js';
import { element } from './dom.js';

export interface Person {
  name: string;
  colour: Colour;
}

/** Every page knows a peer by the card in its slot. */
export function personOf(room: Room, id: string): Person {
  const card = asCard(id, room.current.get(id));
  return { name: nameOf(id, card), colour: card?.colour ?? colourOf(id) };
}

/** An element that has the person's colour as its accent. */
export function tinted<Tag extends keyof HTMLElementTagNameMap>(
  { colour }: Person,
  ...args: Parameters<typeof element<Tag>>
): HTMLElementTagNameMap[Tag] {
  const made = element(...args);
  made.dataset['colour'] = colour;
  return made;
}

/** For use beside the name, so screen readers skip it. */
export function avatarOf(person: Person): HTMLElement {
  const avatar = tinted(person, 'span', 'avatar', initialOf(person.name));
  avatar.setAttribute('aria-hidden', 'true');
  return avatar;
}

/** Isolated, so that a right-to-left name does not reorder the text around it. */
export function nameTag({ name }: Person): HTMLElement {
  return element('bdi', 'person-name', name);
}
