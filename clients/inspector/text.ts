/** A value may take a mebibyte, and a row has room for a few lines. */
const MAX_LENGTH = 240;
const HUGE = 10n ** BigInt(MAX_LENGTH);

/** The start of any value, as text. It reads no further than it shows, so a cycle ends too. */
export function describe(value: unknown): string {
  let text = '';
  for (const piece of pieces(value)) {
    text += piece;
    if (text.length > MAX_LENGTH) break;
  }
  return clip(text);
}

export function clip(text: string): string {
  if (text.length <= MAX_LENGTH) return text;
  return `${text.slice(0, MAX_LENGTH).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

function* pieces(value: unknown): Iterable<string> {
  if (typeof value === 'string') yield JSON.stringify(value.slice(0, MAX_LENGTH + 1));
  // Writing out a million digits takes seconds.
  else if (typeof value === 'bigint') yield -HUGE < value && value < HUGE ? `${value}n` : 'BigInt(…)';
  else if (typeof value !== 'object' || value === null) yield Object.is(value, -0) ? '-0' : String(value);
  else if (value instanceof Date) yield value.toJSON() ?? 'Invalid Date';
  else if (value instanceof Uint8Array) yield* list(`Uint8Array(${value.length}) [`, value, pieces, ']');
  else if (Array.isArray(value)) yield* list('[', value, pieces, ']');
  else if (value instanceof Set) yield* list(`Set(${value.size}) {`, value, pieces, '}');
  else if (value instanceof Map) {
    yield* list(`Map(${value.size}) {`, value, ([key, item]) => pair(pieces(key), ' → ', item), '}');
  } else {
    const fields = value as Record<string, unknown>;
    yield* list('{', Object.keys(fields), (key) => pair([clip(key)], ': ', fields[key]), '}');
  }
}

function* pair(key: Iterable<string>, between: string, value: unknown): Iterable<string> {
  yield* key;
  yield between;
  yield* pieces(value);
}

function* list<T>(open: string, items: Iterable<T>, each: (item: T) => Iterable<string>, close: string) {
  yield open;
  let separator = '';
  for (const item of items) {
    yield separator;
    yield* each(item);
    separator = ', ';
  }
  yield close;
}

export function count(amount: number, one = '', many = `${one}s`): string {
  return `${amount.toLocaleString('en')}${one && ` ${amount === 1 ? one : many}`}`;
}

export function duration(ms: number): string {
  return ms >= 1000 ? `${(ms / 1000).toFixed(1)} s` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

export function size(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}
