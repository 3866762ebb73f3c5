const PLAIN: readonly unknown[] = [
  null,
  ...[Object, Array, Map, Set, Date, Uint8Array].map(({ prototype }) => prototype),
];

/** Whether two states are sure to be alike. An instance of a class may have private fields, so it never is. */
export function isSameData(first: unknown, second: unknown): boolean {
  const partners = new Map<unknown, unknown>();
  const pending: [unknown[], unknown[]][] = [[[first], [second]]];
  for (const [lefts, rights] of pending) {
    if (lefts.length !== rights.length) return false;
    for (const [index, left] of lefts.entries()) {
      const right = rights[index];
      if (Object.is(left, right) || (partners.has(left) && partners.get(left) === right)) continue;
      if (partners.has(left) || !isPlain(left) || !isPlain(right)) return false;
      if (Object.getPrototypeOf(left) !== Object.getPrototypeOf(right)) return false;
      partners.set(left, right);
      pending.push([partsOf(left), partsOf(right)]);
    }
  }
  return true;
}

function isPlain(value: unknown): value is object {
  return typeof value === 'object' && value !== null && PLAIN.includes(Object.getPrototypeOf(value));
}

function partsOf(value: object): unknown[] {
  if (value instanceof Map) return [...value.keys(), ...value.values()];
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Set || value instanceof Uint8Array || Array.isArray(value)) return [...value];
  const keys = Reflect.ownKeys(value);
  return [...keys, ...keys.map((key) => Reflect.get(value, key) as unknown)];
}
