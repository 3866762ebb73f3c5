import { type Entry, idOf, isWritten } from './entries.js';
import { HORIZON } from './forgetting.js';
import { chargeOf } from './growth.js';
import { topicOf } from './keys.js';
import { scopeOf } from './scopes.js';
import { addToDigest } from './sketch.js';

export interface Topic {
  readonly name: string;
  /** With the markers of removals, which a guest that comes back needs. */
  readonly entries: Map<string, Entry>;
  /** Of the entries that have bytes. */
  digest: number;
}

/** Receipts, and the mark of how far they are forgotten, go only to the guest that needs them. */
export function isInTopic(entry: Entry): boolean {
  return scopeOf(entry) !== 'receipt' && entry.key !== HORIZON.key;
}

/** A source's agreed state by topic, and how much of it each user's guests have written. */
export class Topics {
  readonly #topics = new Map<string, Topic>();
  readonly #bytes = new Map<string, number>();

  constructor(agreed: Iterable<Entry>) {
    for (const entry of agreed) if (isInTopic(entry)) this.set(entry);
  }

  get(name: string): Topic | undefined {
    return this.#topics.get(name);
  }

  bytesOf(account: string): number {
    return this.#bytes.get(account) ?? 0;
  }

  set(entry: Entry): void {
    const name = topicOf(entry.key);
    const topic = this.#topics.get(name) ?? { name, entries: new Map<string, Entry>(), digest: 0 };
    const id = idOf(entry);
    this.#count(topic, topic.entries.get(id), -1);
    this.#count(topic, entry, 1);
    if (isWritten(entry)) topic.entries.set(id, entry);
    else topic.entries.delete(id);
    if (topic.entries.size > 0) this.#topics.set(name, topic);
    else this.#topics.delete(name);
  }

  #count(topic: Topic, entry: Entry | undefined, sign: 1 | -1): void {
    if (entry?.bytes) topic.digest = addToDigest(topic.digest, entry, sign);
    if (entry?.by === undefined) return;
    const bytes = this.bytesOf(entry.by) + sign * chargeOf(entry);
    if (bytes > 0) this.#bytes.set(entry.by, bytes);
    else this.#bytes.delete(entry.by);
  }
}
