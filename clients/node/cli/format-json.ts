/** One line of JSON, from id to value. Ids are sorted, so that equal snapshots print alike. */
export function formatSnapshot(snapshot: ReadonlyMap<string, unknown>): string {
  return formatEntries([...snapshot].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Writes text and builds no object, in which a key such as `__proto__` would be special. */
function formatEntries(entries: [string, unknown][]): string {
  return `{${entries.map(([key, value]) => `${JSON.stringify(key)}:${format(value)}`).join(',')}}`;
}

function tagged(tag: string, content: unknown): string {
  return formatEntries([[`$${tag}`, content]]);
}

function formatNumber(number: number): string {
  if (!Number.isFinite(number)) return tagged('number', String(number));
  if (Object.is(number, -0)) return '-0';
  // Between 2^53 and 1e21, JavaScript prints an integer with its last digits rounded.
  return Number.isInteger(number) && Math.abs(number) < 1e21 ? String(BigInt(number)) : String(number);
}

function format(value: unknown): string {
  if (value === undefined) return tagged('undefined', true);
  if (typeof value === 'number') return formatNumber(value);
  if (typeof value === 'bigint') return tagged('bigint', String(value));
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${Array.from(value, format).join(',')}]`;
  if (value instanceof Uint8Array) return tagged('bytes', Buffer.from(value).toString('base64'));
  if (value instanceof Date) return tagged('date', value.toJSON());
  if (value instanceof Map) return tagged('map', [...value]);
  if (value instanceof Set) return tagged('set', [...value]);
  return formatEntries(Object.entries(value));
}
