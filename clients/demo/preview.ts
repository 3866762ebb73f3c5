import { count } from '../inspector/text.js';

// A slot holds up to a mebibyte, nested 64 deep, and a card has room for a few lines of it.
const MAX_LINES = 6;
const MAX_LINE_LENGTH = 72;
const MAX_TEXT_LENGTH = 280;
const MAX_INLINE_ITEMS = 4;
const MAX_INLINE_DEPTH = 2;
const MAX_BYTES = 24;

/** A short description of any value: what kind it is, and how it starts. */
interface Preview {
  kind: string;
  text: string;
}

interface Container {
  name: string;
  size: number;
  brackets: [string, string];
  /** Lazy, because only the first few are shown. */
  items(depth: number): Iterable<string>;
}

export function preview(value: unknown): Preview {
  const container = asContainer(value);
  if (container) {
    const lines = take(container.items(1), MAX_LINES).map((line) => clip(line, MAX_LINE_LENGTH));
    if (container.size > lines.length) lines.push(`… ${count(container.size - lines.length)} more`);
    return { kind: `${container.name}(${count(container.size)})`, text: lines.join('\n') || 'empty' };
  }
  if (typeof value === 'string') return { kind: 'string', text: clip(value, MAX_TEXT_LENGTH) || '""' };
  return { kind: kindOf(value), text: scalar(value) };
}

/** Shortens text to `length` UTF-16 units at most, without splitting a surrogate pair. */
export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

function kindOf(value: unknown): string {
  if (value === null) return 'null';
  if (value instanceof Date) return 'Date';
  if (value instanceof Uint8Array) return `Uint8Array(${count(value.length)})`;
  return typeof value === 'bigint' ? 'BigInt' : typeof value;
}

function scalar(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(clip(value, MAX_LINE_LENGTH));
  if (typeof value === 'bigint') return clip(`${value}n`, MAX_LINE_LENGTH);
  if (value instanceof Date) return value.toJSON() ?? 'Invalid Date';
  if (value instanceof Uint8Array) {
    const hex = Array.from(value.subarray(0, MAX_BYTES), (byte) => byte.toString(16).padStart(2, '0'));
    return `<${hex.join(' ')}${value.length > MAX_BYTES ? ' …' : ''}>`;
  }
  return Object.is(value, -0) ? '-0' : String(value);
}

function inline(value: unknown, depth: number): string {
  const container = asContainer(value);
  if (!container) return scalar(value);

  const items = depth > MAX_INLINE_DEPTH ? [] : take(container.items(depth + 1), MAX_INLINE_ITEMS);
  if (container.size > items.length) items.push('…');
  return container.brackets[0] + items.join(', ') + container.brackets[1];
}

function asContainer(value: unknown): Container | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof Date || value instanceof Uint8Array) return undefined;

  if (Array.isArray(value)) {
    const items = (depth: number) => map(value, (item) => inline(item, depth));
    return { name: 'Array', size: value.length, brackets: ['[', ']'], items };
  }
  if (value instanceof Set) {
    const items = (depth: number) => map(value, (item) => inline(item, depth));
    return { name: 'Set', size: value.size, brackets: ['Set {', '}'], items };
  }
  if (value instanceof Map) {
    const items = (depth: number) =>
      map(value, ([key, item]) => `${inline(key, depth)} → ${inline(item, depth)}`);
    return { name: 'Map', size: value.size, brackets: ['Map {', '}'], items };
  }
  const fields = Object.entries(value);
  const items = (depth: number) =>
    map(fields, ([key, item]) => `${clip(key, MAX_LINE_LENGTH)}: ${inline(item, depth)}`);
  return { name: 'Object', size: fields.length, brackets: ['{', '}'], items };
}

function* map<T>(items: Iterable<T>, describe: (item: T) => string): Iterable<string> {
  for (const item of items) yield describe(item);
}

function take(items: Iterable<string>, limit: number): string[] {
  const taken: string[] = [];
  for (const item of items) if (taken.push(item) === limit) break;
  return taken;
}
