// Locks between the tabs of one origin. The browser frees one when its tab dies, and keeps it while it is frozen.

export type Unlock = () => void;

/** With no Web Locks, a free lock also takes a moment to tell from a held one. */
const PROBE_MS = 250;
const CREATE_MS = 5000;

/** Takes the first of these locks that is free within `waitMs`, and no other, since other tabs may be looking too. */
export async function lockOne(names: string[], waitMs = 0): Promise<[string, Unlock] | undefined> {
  const vacant = navigator.locks ? undefined : names.map((name) => vacate(`lock ${name}`, waitMs));
  for (const [index, name] of names.entries()) {
    const unlock = await (vacant ? (await vacant[index]) && occupy(`lock ${name}`) : webLock(name, waitMs));
    if (unlock) return [name, unlock];
  }
  return undefined;
}

function webLock(name: string, waitMs: number): Promise<Unlock | undefined> {
  return new Promise((resolve, reject) => {
    const options = waitMs > 0 ? { signal: AbortSignal.timeout(waitMs) } : { ifAvailable: true };
    navigator.locks
      .request(name, options, (held) => (held ? new Promise<void>(resolve) : resolve(undefined)))
      .catch((error: unknown) => (options.signal?.aborted ? resolve(undefined) : reject(error)));
  });
}

// On plain-http pages, the lock is an open connection to an empty database. Deleting it waits for every
// connection to close, and whoever then creates it again is the next holder.

/** A request cannot be withdrawn. A deletion left waiting does no harm, since it needs nothing of this page. */
function vacate(name: string, waitMs: number): Promise<boolean> {
  return new Promise((resolve) => {
    const giveUp = (): void => resolve(false);
    const request = indexedDB.deleteDatabase(name);
    // If storage is failing, `occupy` says how.
    request.onsuccess = request.onerror = () => resolve(true);
    if (waitMs > 0) return void setTimeout(giveUp, waitMs);
    request.onblocked = giveUp;
    // That event never comes if the holder is frozen. The wait starts late so that a slow disk is no holder.
    indexedDB.databases().then(() => setTimeout(giveUp, PROBE_MS), giveUp);
  });
}

function occupy(name: string): Promise<Unlock | undefined> {
  return new Promise((resolve, reject) => {
    let wanted = true;
    let created = false;
    const giveUp = (): void => {
      wanted = false;
      resolve(undefined);
    };
    // It waits behind any deletion that a quicker tab has blocked.
    setTimeout(giveUp, CREATE_MS);
    const request = indexedDB.open(name);
    request.onupgradeneeded = () => (created = true);
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      const unlock = (): void => request.result.close();
      if (wanted && created) return resolve(unlock);
      unlock();
      giveUp();
    };
  });
}
