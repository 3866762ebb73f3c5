import { asCard, colourOf, initialOf, nameOf } from './card.js';
import { byId, element, setText } from './dom.js';
import { preview } from './preview.js';

// Slots outlive their owners, so an old room can have far more of them than a page should draw.
const MAX_CARDS = 120;

type Presence = 'here' | 'away' | 'unknown';

/** Everyone else's slots, as cards. */
export class Board {
  readonly #list = byId('cards');
  readonly #views = new Map<string, CardView>();

  constructor() {
    this.#list.replaceChildren();
  }

  /** `present` is undefined while this tab is cut off and cannot know who is there. */
  draw(slots: ReadonlyMap<string, unknown>, ownId: string, present: ReadonlySet<string> | undefined): void {
    // Known ids go first, so that cards keep their places and newcomers are added at the end.
    const ids = [...new Set([...this.#views.keys(), ...slots.keys()])].filter(
      (id) => id !== ownId && slots.has(id),
    );
    if (present) ids.sort((a, b) => Number(present.has(b)) - Number(present.has(a)));
    const shown = ids.slice(0, MAX_CARDS);

    const previous = new Map(this.#views);
    this.#views.clear();
    for (const id of shown) {
      const view = previous.get(id) ?? new CardView(id);
      previous.delete(id);
      this.#views.set(id, view);
      view.draw(slots.get(id), present ? (present.has(id) ? 'here' : 'away') : 'unknown');
    }
    for (const view of previous.values()) view.root.remove();

    // Moving a node drops a selection inside it, so only those out of place are moved.
    [...this.#views.values()].forEach(({ root }, index) => {
      const occupant = this.#list.children.item(index);
      if (occupant !== root) this.#list.insertBefore(root, occupant);
    });

    const hint = hintFor(ids.length, present !== undefined);
    setText(byId('board-hint'), hint);
    byId('board-hint').hidden = !hint;
    byId('stale').hidden = present !== undefined || ids.length === 0;
  }
}

function hintFor(cards: number, live: boolean): string {
  if (cards > MAX_CARDS) return `And ${(cards - MAX_CARDS).toLocaleString('en')} more, from peers that left.`;
  if (cards === 0 && live) return 'No other cards yet. Open another tab, or send someone the link.';
  return '';
}

class CardView {
  readonly #id: string;
  readonly #avatar = element('span', 'avatar');
  readonly #name = element('h3', 'card-name');
  readonly #badge = element('span', 'badge');
  readonly #body = element('p', 'card-body');
  readonly #kind = element('p', 'card-kind');
  readonly root = element(
    'li',
    'card',
    element('div', 'card-head', this.#avatar, this.#name, this.#badge),
    this.#body,
    this.#kind,
  );
  #drawn: { value: unknown } | undefined;

  constructor(id: string) {
    this.#id = this.#name.title = id;
    this.#avatar.setAttribute('aria-hidden', 'true');
    this.#name.dir = this.#body.dir = 'auto';
  }

  draw(value: unknown, presence: Presence): void {
    this.root.dataset['presence'] = presence;
    this.#badge.hidden = presence === 'unknown';
    setText(this.#badge, presence);

    if (this.#drawn && Object.is(this.#drawn.value, value)) return;
    this.#drawn = { value };

    const card = asCard(this.#id, value);
    const name = nameOf(this.#id, card);
    const { kind, text } = card ? { kind: '', text: card.note } : preview(value);
    this.root.dataset['colour'] = card?.colour ?? colourOf(this.#id);
    this.#body.classList.toggle('data', !card && typeof value !== 'string');
    setText(this.#avatar, initialOf(name));
    setText(this.#name, name);
    setText(this.#body, text);
    setText(this.#kind, kind);
  }
}
