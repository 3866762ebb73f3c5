const PLAIN: readonly unknown[] = [Object, Array, Map, Set, Date, Uint8Array].map(
  ({ prototype }) => prototype,
);

/** A copy of a state, unless one would differ from it, as with a class of the app's own. */
export function plainCopy<State>(state: State): { state: State } | undefined {
  try {
    const objects = new Set<unknown>([state]);
    for (const value of objects) {
      if (typeof value !== 'object' || value === null) continue;
      if (!PLAIN.includes(Object.getPrototypeOf(value)) || !Object.isExtensible(value)) return undefined;
      if (value instanceof Uint8Array) continue;
      for (const key of Reflect.ownKeys(value)) {
        const field = Object.getOwnPropertyDescriptor(value, key)!;
        if (key === 'length' && Array.isArray(value)) continue;
        const copied = typeof key === 'string' && field.enumerable && field.writable;
        if (!copied || value instanceof Map || value instanceof Set || value instanceof Date)
          return undefined;
        objects.add(field.value);
      }
      if (value instanceof Map || value instanceof Set)
        value.forEach((each, key) => objects.add(each).add(key));
    }
    return { state: structuredClone(state) };
  } catch {
    return undefined;
  }
}
