// Locks between the tabs of one origin. The browser frees one when its tab dies, and keeps it while it is frozen.

export type Unlock = () => void;

/** With no Web Locks, a free lock also takes a moment to tell from a held one. */
const PROBE_MS = 250;

/** Undefined if the lock is still held after `waitMs`. */
export function lock(name: string, waitMs: number): Promise<Unlock | undefined> {
  return globalThis.navigator?.locks ? webLock(name, waitMs) : databaseLock(`lock ${name}`, waitMs);
}

function webLock(name: string, waitMs: number): Promise<Unlock | undefined> {
  return new Promise((resolve, reject) => {
    const options = waitMs > 0 ? { signal: AbortSignal.timeout(waitMs) } : { ifAvailable: true };
    navigator.locks
      .request(name, options, (held) => (held ? new Promise<void>(resolve) : resolve(undefined)))
      .catch((error: unknown) => (options.signal?.aborted ? resolve(undefined) : reject(error)));
  });
}

/**
 * For plain-http pages. The lock is an open connection to an empty database: deleting it waits for every
 * connection to close, and whoever then creates it again is the next holder.
 */
function databaseLock(name: string, waitMs: number): Promise<Unlock | undefined> {
  return new Promise((resolve, reject) => {
    let wanted = true;
    let created = false;
    const giveUp = (): void => {
      wanted = false;
      resolve(undefined);
    };
    const timer = setTimeout(giveUp, waitMs || PROBE_MS);
    indexedDB.deleteDatabase(name).onblocked = waitMs > 0 ? null : giveUp;
    const request = indexedDB.open(name);
    request.onupgradeneeded = () => (created = true);
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      clearTimeout(timer);
      const unlock = (): void => request.result.close();
      if (wanted && created) return resolve(unlock);
      unlock();
      giveUp();
    };
  });
}
