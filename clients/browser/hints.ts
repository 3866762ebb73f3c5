/** The sessionStorage keys of this page's peers. */
const keysInUse = new Set<string>();

/**
 * What can be known at once about a room's replicas in this browser: which one this tab had, and which were
 * given back. Only locks tell for sure, and web storage may be blocked, so a failure here is no error.
 */
export class Hints {
  readonly #prefix: string;
  /** A page that joins one room twice has two. */
  readonly #key: string;

  constructor(prefix: string) {
    this.#key = this.#prefix = prefix;
    while (keysInUse.has(this.#key)) this.#key += '+';
    keysInUse.add(this.#key);
  }

  /** A reload keeps it, and a duplicated tab gets a copy. */
  get own(): string | undefined {
    return attempt(() => sessionStorage.getItem(this.#key)) ?? undefined;
  }

  /** The last to be given back comes first, since it has the newest state. */
  get free(): string[] {
    return (attempt(() => Object.entries<string>(localStorage)) ?? [])
      .filter(([key]) => key.startsWith(this.#prefix))
      .sort(([, a], [, b]) => Number(b) - Number(a))
      .map(([key]) => key.slice(this.#prefix.length));
  }

  take(id: string): void {
    attempt(() => localStorage.removeItem(this.#prefix + id));
    attempt(() => sessionStorage.setItem(this.#key, id));
  }

  giveBack(id: string): void {
    attempt(() => localStorage.setItem(this.#prefix + id, String(Date.now())));
  }

  close(): void {
    keysInUse.delete(this.#key);
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
