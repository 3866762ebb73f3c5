import type { Status } from '../browser/index.js';
import { adoptStyle, keyedRows, make, type Row, setText } from '../dom.js';
import type { Membership } from '../membership.js';

const MAX_FACES = 5;
const COLOURS = ['#ff9d8a', '#ffc857', '#9bdc7a', '#62d8c9', '#8fc1ff', '#c9a9ff', '#ffa6d1'];
const WORDS: Record<Status, string> = {
  connecting: 'Connecting…',
  live: 'Live',
  waiting: 'Waiting for others…',
  closed: 'Disconnected',
};

// The font and the text's colour are the page's, so the bar suits a light page and a dark one.
const STYLE = `
:host { display: block; }
:host([hidden]), [hidden] { display: none !important; }
[part=bar] {
  display: flex; flex-wrap: wrap; align-items: center; gap: .3em .6em; box-sizing: border-box;
  width: fit-content; max-width: 100%; min-height: 2.6em; padding: .35em .9em;
  border: 1px solid #8885; border-radius: 1.3em; background: #8881; font-size: .875em; line-height: 1.3;
}
[role=status]::before {
  content: ''; display: inline-block; width: .6em; height: .6em; margin-inline-end: .5em;
  border-radius: 50%; background: #d99400;
}
[data-status=live]::before { background: #1fa971; }
[data-status=closed]::before { background: #e0493f; }
ul { display: flex; gap: .15em; margin: 0; margin-inline-end: -.5em; padding: 0; list-style: none; }
li {
  display: grid; place-items: center; width: 2em; height: 2em; overflow: hidden; border-radius: 50%;
  background: #d5d7e0; color: #1c1f2e; font-size: .88em; font-weight: 600; cursor: default;
}
[role=alert] { flex-basis: 100%; font-size: .92em; overflow-wrap: anywhere; }
`;

function face(_: string, id: string): Row<string> {
  const initial = make('span', { 'aria-hidden': 'true' });
  const node = make('li', {}, initial);
  const hash = [...id].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)!) >>> 0, 0);
  // No id is empty, so that key is free for the count of those not shown.
  if (id) node.style.background = COLOURS[hash % COLOURS.length];
  return {
    node,
    draw(text) {
      node.title = node.ariaLabel = text;
      setText(initial, id ? (/[\p{L}\p{N}\p{So}]/u.exec(id)?.[0].toUpperCase() ?? '?') : text.split(' ')[0]);
    },
  };
}

/** What the element shows by itself: the status, who is there, and what is wrong. Its children follow. */
export class Bar {
  readonly #root: ShadowRoot;
  readonly #status = make('span', { role: 'status' });
  readonly #faces = make('ul', { 'aria-label': 'Members' });
  readonly #problem = make('span', { role: 'alert' });
  readonly #drawFaces = keyedRows(this.#faces, face);

  constructor(host: HTMLElement) {
    this.#root = host.attachShadow({ mode: 'open' });
    this.#root.append(make('div', { part: 'bar' }, this.#status, this.#faces, this.#problem), make('slot'));
    this.restyle();
    this.draw(undefined);
  }

  restyle(): void {
    adoptStyle(this.#root, STYLE);
  }

  draw(membership: Membership | undefined): void {
    const { room, error, status = 'closed' } = membership ?? {};
    const members = room?.members ?? [];
    // Guests are not among the members, so that count would not be of those who are here.
    const counted = status === 'live' && membership?.request.options?.role !== 'guest';
    const words = counted ? `${WORDS.live} · ${members.length} here` : WORDS[status];
    setText(this.#status, membership ? words : 'Not in a room');
    this.#status.dataset.status = status;

    const ids = [...members.filter((id) => id === room?.id), ...members.filter((id) => id !== room?.id)];
    const faces = ids.slice(0, MAX_FACES).map((id) => [id, id === room?.id ? `${id} (you)` : id] as const);
    if (ids.length > MAX_FACES) faces.push(['', `+${ids.length - MAX_FACES} more`]);
    this.#drawFaces(faces);
    this.#faces.hidden = faces.length === 0;

    setText(this.#problem, status === 'live' ? '' : (error?.message ?? ''));
    this.#problem.hidden = !this.#problem.textContent;
  }
}
