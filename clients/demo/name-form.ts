import { type Card, initialOf, MAX_NAME_LENGTH } from './card.js';
import { byId, setText } from './dom.js';
import type { CardForm } from './page.js';

/** The examples edit only the name on this tab's card, and keep the rest of it. */
export class NameForm implements CardForm {
  onEdit = () => {};

  readonly #name = byId<HTMLInputElement>('name');
  readonly #avatar = byId('own-avatar');
  #loaded: Card;

  constructor(card: Card) {
    this.#loaded = card;
    this.#name.maxLength = MAX_NAME_LENGTH;
    this.load(card);
    this.#name.addEventListener('input', () => {
      this.#paint();
      this.onEdit();
    });
  }

  get card(): Card {
    return { ...this.#loaded, name: this.#name.value };
  }

  load(card: Card): void {
    this.#loaded = card;
    this.#name.value = card.name;
    this.#paint();
  }

  #paint(): void {
    document.body.dataset['colour'] = this.#loaded.colour;
    setText(this.#avatar, initialOf(this.#name.value));
  }
}
