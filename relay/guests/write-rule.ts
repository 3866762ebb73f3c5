import { invalidOption } from '../../lib/common/checks.js';
import type { Kind } from '../../lib/protocol/keys.js';
import { limits } from '../../lib/wire/limits.js';

type Names = Readonly<Record<string, boolean>>;

/** Where a guest may write: anywhere, or in the objects that are listed by kind. */
export type WriteRule =
  | true
  | {
      /** `true`, or a map's keys, each of which may end in `*` for all that start with the rest. */
      readonly maps?: Readonly<Record<string, boolean | readonly string[]>>;
      readonly counters?: Names;
      /** Ephemeral ones too. The room's own slots are named `''`. */
      readonly slots?: Names;
      readonly lists?: Names;
      /** Ordered ones too. */
      readonly machines?: Names;
      readonly locks?: Names;
      readonly once?: Names;
    };

type Section = keyof Exclude<WriteRule, true>;

const SECTIONS: readonly string[] = [
  'maps',
  'counters',
  'slots',
  'lists',
  'machines',
  'locks',
  'once',
] satisfies Section[];

const SECTION_OF: Record<Exclude<Kind, 'lock tokens'>, Section> = {
  slots: 'slots',
  'ephemeral slots': 'slots',
  machine: 'machines',
  'ordered machine': 'machines',
  counter: 'counters',
  map: 'maps',
  lock: 'locks',
  'once lock': 'once',
  once: 'once',
};

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  [Object.prototype, null].includes(Object.getPrototypeOf(value));

/** A rule as JSON, with its names in the form in which they are compared. Throws `INVALID_OPTION` if it is no rule. */
export function ruleText(rule: unknown): string {
  if (rule === true) return 'true';
  if (!isRecord(rule))
    throw invalidOption('A write rule is true, or an object such as { maps: { votes: ["ana"] } }.');
  const sections = Object.entries(rule).filter(([, objects]) => objects !== undefined);
  const text = JSON.stringify(
    Object.fromEntries(sections.map(([kind, objects]) => [kind, normalSection(kind, objects)])),
  );
  if (new TextEncoder().encode(text).length > limits.ruleBytes) {
    throw invalidOption(`A write rule may take ${limits.ruleBytes} bytes as JSON.`);
  }
  return text;
}

export function permits(rule: WriteRule, kind: keyof typeof SECTION_OF, name: string, item: string): boolean {
  if (rule === true) return true;
  const objects = rule[SECTION_OF[kind]];
  const allowed = objects && Object.hasOwn(objects, name) ? objects[name] : false;
  if (typeof allowed === 'boolean') return allowed;
  return allowed.some((key) => (key.endsWith('*') ? item.startsWith(key.slice(0, -1)) : item === key));
}

function normalSection(kind: string, objects: unknown): object {
  if (!SECTIONS.includes(kind)) {
    throw invalidOption(
      `A write rule has no kind ${JSON.stringify(kind)}. The kinds are ${SECTIONS.join(', ')}.`,
    );
  }
  if (!isRecord(objects))
    throw invalidOption(`A write rule's ${kind} must be an object, such as { name: true }.`);
  const named = Object.entries(objects).map(([name, allowed]) => {
    const keys = kind === 'maps' && Array.isArray(allowed) && allowed.every((key) => typeof key === 'string');
    if (keys || typeof allowed === 'boolean') return [name.normalize('NFC'), allowed];
    const expected = kind === 'maps' ? 'true or a list of keys' : 'true';
    throw invalidOption(`In a write rule's ${kind}, ${JSON.stringify(name)} must be ${expected}.`);
  });
  return Object.fromEntries(named) as object;
}
