import { setTimeout as sleep } from 'node:timers/promises';
import type { createRemoteJWKSet, CryptoKey, JWSHeaderParameters } from 'jose';
import { invalidOption } from '../../lib/common/checks.js';
import { isLoopback } from './authorize.js';

type Remote = ReturnType<typeof createRemoteJWKSet>;

/** Between two fetches, so that forged tokens cannot load the key server. */
const GAP_MS = 1000;
/** jose's own cooldown is not used: during it, a token of a new key would be refused for good. */
const SETTINGS = { timeoutDuration: 3000, cacheMaxAge: 600_000, cooldownDuration: Infinity };

/** The public keys of a sign-in service. A failure to get them is no `SnaproomError`, so the peer tries again. */
export class KeySet {
  readonly #url: URL;
  #remote?: Remote;
  #fetchedAt = -Infinity;
  /** The fetch that has yet to start. */
  #next?: Promise<void>;

  constructor(address: string | URL) {
    const url = URL.canParse(String(address)) ? new URL(address) : undefined;
    const isSafe = url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url.hostname));
    if (!isSafe) throw invalidOption('The option keySet must be an https:// URL, or http:// on loopback.');
    if (url.username || url.password) throw invalidOption('The option keySet must hold no user or password.');
    this.#url = url;
  }

  /** The keys that may have signed a token. With `anew`, they come from a fetch that starts after this call. */
  async keysFor(header: JWSHeaderParameters, anew: boolean): Promise<CryptoKey[]> {
    const { createRemoteJWKSet, errors } = await import('jose');
    const remote = (this.#remote ??= createRemoteJWKSet(this.#url, SETTINGS));
    try {
      if (anew) await this.#fetchSoon(remote);
      else if (!remote.fresh) await (remote.reloading ? remote.reload() : this.#fetchSoon(remote));
      return [await remote(header)];
    } catch (cause) {
      if (cause instanceof errors.JWKSNoMatchingKey) return [];
      if (!(cause instanceof errors.JWKSMultipleMatchingKeys)) {
        throw new Error(`The key set at ${this.#url.origin}${this.#url.pathname} cannot be read.`, { cause });
      }
      const keys = [];
      for await (const key of cause) keys.push(key);
      return keys;
    }
  }

  #fetchSoon(remote: Remote): Promise<void> {
    return (this.#next ??= (async () => {
      await sleep(Math.max(0, this.#fetchedAt + GAP_MS - performance.now()));
      if (remote.reloading) await remote.reload().catch(() => {});
      this.#next = undefined;
      this.#fetchedAt = performance.now();
      await remote.reload();
    })());
  }
}
