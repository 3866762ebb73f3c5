import { SnaproomError } from '../common/errors.js';
import { fillOf } from '../wire/limits.js';
import type { Condition, ProposedChange, ProposedTransaction } from '../wire/proposal.js';
import { sumOf } from './amounts.js';
import { type Author, Batch } from './batch.js';
import type { Entry } from './entries.js';
import { NO_OWNER } from './scopes.js';
import type { Proposer } from './write.js';

/** At least what a condition or a change takes in a frame, less its key and its bytes. */
const ITEM_BYTES = 32;

/** A lone change of half a frame still has room for its guard, and for a correction. */
const SLACK_BYTES = 8 * 1024;

/**
 * The transactions of one proposal. They read the agreed state and the ones before them. A write with no new condition
 * joins the transaction before it, since it cannot fail by itself.
 */
export class ProposalBatch extends Batch {
  readonly #proposer: Proposer;
  readonly #transactions: { conditions: Condition[]; changes: Map<string, ProposedChange> }[] = [];
  /** The keys that earlier transactions have a condition on. */
  readonly #required = new Set<string>();
  /** The further conditions of the write that is being built. */
  readonly #reads = new Map<string, Condition>();
  #bytes = 0;

  constructor(author: Author, proposer: Proposer, frameBytes: number) {
    super(author, frameBytes);
    this.#proposer = proposer;
  }

  get transactions(): ProposedTransaction[] {
    return this.#transactions.map(({ conditions, changes }) => ({
      conditions,
      changes: [...changes.values()],
    }));
  }

  override get position(): number {
    return this.#transactions.length - 1;
  }

  requireUnchanged(guard: string): void {
    const version = { epoch: this.origin.epoch, count: this.#proposer.agreedUpTo() };
    this.#require({ key: guard, version, guard: true });
  }

  override add(build: () => readonly ProposedChange[], reserveBytes = 0): boolean {
    this.#reads.clear();
    const changes = build();
    const conditions = [...this.#reads.values()];
    const joined = conditions.length === 0 ? this.#transactions.at(-1) : undefined;
    let growth = 0;
    for (const condition of conditions) growth += wireSize(condition);
    for (const change of changes) growth += wireSize(change) - wireSize(joined?.changes.get(change.key));
    if (this.#bytes > 0 && this.#bytes + growth > fillOf(this.frameBytes)) return false;
    const roomBytes = this.checkSizes(changes, reserveBytes);
    if (growth > this.frameBytes / 2 + SLACK_BYTES) {
      const message = `The keys and values of a transaction may take ${this.frameBytes / 2} bytes.`;
      throw new SnaproomError('TRANSACTION_TOO_LARGE', message);
    }
    this.accept(changes, roomBytes);
    this.#bytes += growth;
    const transaction = joined ?? { conditions, changes: new Map<string, ProposedChange>() };
    if (!joined) this.#transactions.push(transaction);
    for (const { key } of conditions) this.#required.add(key);
    for (const change of changes) {
      const earlier = change.kind === 'add' && transaction.changes.get(change.key);
      transaction.changes.set(
        change.key,
        earlier ? { ...earlier, bytes: sumOf(earlier.bytes, change.bytes) } : change,
      );
    }
    return true;
  }

  protected override read(key: string): Entry {
    const entry = this.#proposer.agreed.get({ owner: NO_OWNER, key });
    this.#require({ key, version: entry.bytes && { epoch: entry.epoch, count: entry.count }, guard: false });
    return entry;
  }

  #require(condition: Condition): void {
    if (!this.#required.has(condition.key)) this.#reads.set(condition.key, condition);
  }
}

function wireSize(item: { key: string; bytes?: Uint8Array | null } | undefined): number {
  if (!item) return 0;
  return ITEM_BYTES + item.key.length * (/[^ -~]/.test(item.key) ? 3 : 1) + (item.bytes?.length ?? 0);
}
