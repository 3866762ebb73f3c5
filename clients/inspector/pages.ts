import { keyedRows, make, type Row, setText } from '../dom.js';
import { count } from './text.js';

const PAGE = 20;

interface Pages<Item> {
  readonly node: HTMLElement;
  draw(items: Iterable<readonly [string, Item]>, total: number): void;
}

/** A list that shows one page at a time, so that its cost does not follow the size of the room. */
export function pages<Item>(
  empty: string,
  create: (item: Item, key: string) => Row<Item>,
  refresh: () => void,
): Pages<Item> {
  let first = 0;
  const list = make('ul');
  const drawRows = keyedRows(list, create);
  const nothing = make('p', { class: 'note' }, empty);
  const range = make('span');
  const turn = (label: string, by: number): HTMLButtonElement => {
    const button = make('button', { type: 'button' }, label);
    button.onclick = () => {
      first = Math.max(0, first + by);
      refresh();
    };
    return button;
  };
  const [back, on] = [turn('Previous', -PAGE), turn('Next', PAGE)];
  const pager = make('div', { class: 'pager' }, range, back, on);
  return {
    node: make('div', {}, list, nothing, pager),
    draw(items, total) {
      first = Math.min(first, Math.max(0, Math.ceil(total / PAGE) - 1) * PAGE);
      const end = Math.min(first + PAGE, total);
      drawRows(slice(items, first, end));
      nothing.hidden = total > 0;
      pager.hidden = total <= PAGE;
      setText(range, `${count(first + 1)}–${count(end)} of ${count(total)}`);
      // A button that is really disabled would drop the keyboard's focus.
      back.ariaDisabled = String(first === 0);
      on.ariaDisabled = String(end === total);
    },
  };
}

function* slice<T>(items: Iterable<T>, first: number, end: number): Iterable<T> {
  let index = 0;
  for (const item of items) {
    if (index >= end) return;
    if (index++ >= first) yield item;
  }
}
