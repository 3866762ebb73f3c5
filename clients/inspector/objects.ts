import { messageOf } from '../../lib/common/errors.js';
import type { Inspection, Room } from '../../lib/index.js';
import { make, type Row, setText } from '../dom.js';
import { pages } from './pages.js';
import { clip, count, describe } from './text.js';

type Listed = Inspection['objects'][number];

/** An object's keyed values, or a line about it. */
type Contents = ReadonlyMap<string, unknown> | string;

/** Refused as a first definition, so asking with it finds the app's machine and never takes its place. */
const NO_DEFINITION = {
  initial(): never {
    throw new Error('This peer has not defined the machine.');
  },
  apply() {},
};

/** Reads pushed states only: the inspector must not add to the calls that it times. */
function contentsOf(room: Room, { kind, name, entries, held }: Listed): Contents {
  // A look at its state would make a guest download it.
  if (held === false) return 'This guest does not hold it.';
  switch (kind) {
    case 'slots':
    case 'ephemeral slots':
      return name ? room.slots(name, { ephemeral: kind !== 'slots' }).current : room.current;
    case 'map':
      return room.map(name).current;
    case 'counter':
      return String(room.counter(name).current);
    case 'machine':
    case 'ordered machine':
      try {
        const definition = kind === 'machine' ? NO_DEFINITION : { ...NO_DEFINITION, ordered: true };
        return describe(room.machine(name, definition).current);
      } catch {
        return `${count(entries, 'command')}. This peer cannot work out the state.`;
      }
    case 'lock':
    case 'once lock':
      return entries > 0 ? `Held, with ${count(entries - 1)} waiting.` : 'Free.';
    case 'once':
      return 'Completed.';
    default:
      return count(entries, 'entry', 'entries');
  }
}

function valueRow(_: unknown, key: string): Row<unknown> {
  const text = make('code');
  let shown: { value: unknown } | undefined;
  return {
    node: make('li', { class: 'value' }, make('bdi', {}, clip(key)), text),
    draw(value) {
      // A pushed value keeps its identity until it is replaced.
      if (!shown || !Object.is(shown.value, value)) setText(text, describe(value));
      shown = { value };
    },
  };
}

function objectRow(room: Room, { kind, name }: Listed, refresh: () => void): Row<Listed> {
  const amount = make('span', { class: 'amount' });
  const label = name ? [make('bdi', {}, name), make('span', { class: 'tag' }, kind)] : ['The room’s slots'];
  const line = make('code', { class: 'line' });
  const values = pages('Empty.', valueRow, refresh);
  const details = make('details', {}, make('summary', {}, ...label, amount), line, values.node);
  details.open = !name;
  details.ontoggle = refresh;
  return {
    node: make('li', { class: 'object' }, details),
    draw(object) {
      setText(amount, object.held === false ? 'not held' : count(object.entries, 'entry', 'entries'));
      // Values are decoded when first read, so a folded object costs nothing.
      if (!details.open) return;
      let contents: Contents;
      try {
        contents = contentsOf(room, object);
      } catch (error) {
        contents = messageOf(error);
      }
      line.hidden = typeof contents !== 'string';
      values.node.hidden = !line.hidden;
      if (typeof contents === 'string') setText(line, contents);
      else values.draw(contents, contents.size);
    },
  };
}

/** The room's slots and its other objects, each of which unfolds to show its values. */
export function objectsView(room: Room, refresh: () => void): Row<Inspection> {
  const filter = make('input', { type: 'search', placeholder: 'Filter', 'aria-label': 'Filter objects' });
  filter.oninput = refresh;
  const list = pages<Listed>('No object matches.', (object) => objectRow(room, object, refresh), refresh);
  const heading = make('div', { class: 'heading' }, make('h3', {}, 'Objects'), filter);
  return {
    node: make('section', { 'aria-label': 'Objects' }, heading, list.node),
    draw({ objects }) {
      const wanted = filter.value.trim().toLowerCase();
      const matches = objects.filter(
        ({ kind, name }) => kind !== 'lock tokens' && `${name} ${kind}`.toLowerCase().includes(wanted),
      );
      list.draw(keyed(matches), matches.length);
    },
  };
}

function* keyed(objects: Listed[]): Iterable<[string, Listed]> {
  for (const object of objects) yield [`${object.kind}:${object.name}`, object];
}
