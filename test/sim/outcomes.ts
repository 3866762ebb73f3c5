// Sets how long a run keeps receipts, and checks that a peer which is back in that time learns what became of a write.
import { limits } from '../../lib/wire/limits.js';

const RECEIPT_MS = limits.receiptMs;

export class Outcomes {
  #promised;

  constructor(run) {
    this.run = run;
    // Not an edit of the source, so that one profile has runs of both kinds.
    limits.receiptMs = run.random.pick(run.profile.receiptMs ?? []) ?? RECEIPT_MS;
    this.#promised = limits.receiptMs === RECEIPT_MS;
  }

  /** The promise does not cover an epoch with no sequencer, or an id that two processes use. */
  excuse() {
    this.#promised = false;
  }

  unknown(error) {
    const { run } = this;
    run.count('unknown outcomes');
    if (this.#promised && run.unbroken) run.fail(`a write's outcome was lost: ${error.message}`);
  }
}
