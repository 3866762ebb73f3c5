import { accountOf } from '../../lib/wire/names.js';
import { Bucket, type Time } from './bucket.js';
import { Tally } from './tally.js';

/** Downloads and their pages in a second, for one user. Each is work for the source. */
const DOWNLOAD_RATE = 200;

/** What one user's guests in a room have in common. */
export interface Account {
  readonly proposals: Bucket;
  readonly downloads: Bucket;
  readonly bytes: Tally;
  guests: number;
}

/** An account outlasts its last guest until its buckets are full, so a reconnect gains nothing. */
export class Accounts {
  readonly #rate: number;
  readonly #time: Time;
  readonly #byName = new Map<string, Account>();
  readonly #unused = new Set<string>();

  constructor(rate: number, time: Time) {
    this.#rate = rate;
    this.#time = time;
  }

  /** How many guests this id's user has. */
  guestsOf(id: string): number {
    return this.#byName.get(accountOf(id))?.guests ?? 0;
  }

  open(id: string): Account {
    const name = accountOf(id);
    const account = this.#byName.get(name) ?? {
      proposals: new Bucket(this.#rate, this.#time),
      downloads: new Bucket(DOWNLOAD_RATE, this.#time),
      bytes: new Tally(),
      guests: 0,
    };
    account.guests++;
    this.#byName.set(name, account);
    this.#unused.delete(name);
    return account;
  }

  close(id: string): void {
    const name = accountOf(id);
    if (--this.#byName.get(name)!.guests === 0) this.#unused.add(name);
  }

  tick(): void {
    for (const name of this.#unused) {
      const { proposals, downloads } = this.#byName.get(name)!;
      if (!proposals.full || !downloads.full) continue;
      this.#byName.delete(name);
      this.#unused.delete(name);
    }
  }
}
