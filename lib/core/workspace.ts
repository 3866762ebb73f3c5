import type { Draft } from '../protocol/batch.js';
import { addressOf } from '../protocol/entries.js';
import type { Origin } from '../protocol/verdict.js';
import type { Cipher } from '../session/cipher.js';
import type { ProposedChange } from '../wire/proposal.js';
import { NO_SECRET } from '../wire/seal.js';
import { encodeValue } from '../wire/value.js';
import { DEPARTURES, guardOf, KINDS, prefixIn } from '../protocol/keys.js';

export interface Edit {
  key: string;
  /** `null` removes the entry, unless there is an `amount`: then the seats add that. */
  bytes: Uint8Array | null;
  /** Set for a subtotal: what this adds to it. */
  amount?: bigint;
}

/** What has been done to one object. */
export interface Overlay {
  readonly items: Map<string, Uint8Array | null>;
  added: bigint;
}

/** The kinds that a proposal can read as a whole. */
const GUARDED: readonly string[] = [KINDS.map, KINDS.counter, KINDS.lock];

const isGuarded = (key: string): boolean => GUARDED.includes(key.slice(0, 2));

/** One batch's draft, in the objects' own keys and values. */
export class Workspace {
  readonly sequenced: boolean;
  /** Whether the seats can add to a subtotal, which they must be able to read. */
  readonly seatsAdd: boolean;
  /** Names the subtotal to which this peer adds. */
  readonly subtotal: string;
  readonly #draft: Draft;
  readonly #cipher: Cipher;
  readonly #id: string;
  readonly #earlier = new Map<string, Overlay>();

  constructor(draft: Draft, cipher: Cipher, id: string) {
    this.#draft = draft;
    this.#cipher = cipher;
    this.#id = id;
    this.sequenced = draft.origin.sequenced;
    this.seatsAdd = this.sequenced && cipher.fingerprint === NO_SECRET;
    this.subtotal = this.subtotalAt(draft.origin);
  }

  subtotalAt({ sequenced, lineage, seatKey }: Origin): string {
    return sequenced && this.#cipher.fingerprint === NO_SECRET ? `${lineage.toString(36)}.all` : seatKey;
  }

  get(key: string): Uint8Array | null {
    const address = addressOf(this.#id, this.#cipher.hide(key));
    const sealed = this.#draft.get(address.key);
    return sealed && this.#cipher.open(address, sealed).bytes;
  }

  epochOf(key: string): number {
    return this.#draft.epochOf(this.#cipher.hide(key));
  }

  /** Makes the write depend on an entry that it has read from the agreed state. */
  dependOn(key: string): void {
    this.#draft.get(this.#cipher.hide(key));
  }

  /** The same for a whole object. */
  dependOnAll(prefix: string): void {
    this.#draft.requireUnchanged!(this.#guardOf(prefix));
  }

  /** The same for the ephemeral entries that a guest's departure would remove. */
  dependOnDepartures(): void {
    this.#draft.requireUnchanged!(DEPARTURES);
  }

  /** What the earlier writes of this proposal have done to a map, a counter or a lock. */
  earlier(prefix: string): Overlay | undefined {
    return this.#earlier.get(prefix);
  }

  /** The edits as the room carries them, with their guards. */
  seal(edits: readonly Edit[]): ProposedChange[] {
    const changes = edits.map((edit) => this.#seal(edit));
    if (!this.sequenced) return changes;
    for (const prefix of new Set(edits.filter(({ key }) => isGuarded(key)).map(({ key }) => prefixIn(key)))) {
      // An earlier transaction of this proposal has named it, and this one applies only if that does.
      if (!this.#earlier.has(prefix))
        changes.push({ key: this.#guardOf(prefix), bytes: null, kind: 'guard' });
    }
    return changes;
  }

  added(edits: readonly Edit[]): void {
    if (!this.sequenced) return;
    for (const { key, bytes, amount } of edits) {
      if (!isGuarded(key)) continue;
      const prefix = prefixIn(key);
      const overlay = this.#earlier.get(prefix) ?? { items: new Map(), added: 0n };
      this.#earlier.set(prefix, overlay);
      if (amount === undefined) overlay.items.set(key.slice(prefix.length), bytes);
      else overlay.added += amount;
    }
  }

  #guardOf(prefix: string): string {
    return this.#cipher.hide(guardOf(prefix));
  }

  #seal({ key, bytes, amount }: Edit): ProposedChange {
    if (!bytes && amount !== undefined) return { key, bytes: encodeValue(amount), kind: 'add' };
    if (this.#cipher.fingerprint === NO_SECRET) return { key, bytes, kind: 'set' };
    const address = addressOf(this.#id, this.#cipher.hide(key));
    return { key: address.key, bytes: bytes && this.#cipher.seal(address, key, bytes), kind: 'set' };
  }
}
