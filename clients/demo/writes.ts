import { messageOf, SnaproomError } from '../../lib/common/errors.js';
import { duration } from '../inspector/text.js';
import { byId, element, setText } from './dom.js';

const MAX_BARS = 20;
const OUTDATED =
  'Another tab or program in this room runs an older snaproom. Reload or close it, then try again.';

/** What to tell the user of an action that ran to its end. */
export type Verdict = { done: string } | { declined: string };

interface Failure {
  text: string;
  retry?: () => void;
}

/** Reports on this tab's writes to one room: under way, confirmed and how quickly, or failed. */
export class WriteReport {
  readonly #signal: AbortSignal;
  #timesMs: number[] = [];
  #started = 0;
  #settled = 0;
  /** The failure on show. */
  #failure?: Failure;

  /** Once `signal` aborts, the page shows another room, and late results are ignored. */
  constructor(signal: AbortSignal) {
    this.#signal = signal;
    this.#drawTimes();
    this.clear();
    byId('retry').addEventListener('click', () => this.#failure?.retry?.(), { signal });
  }

  /** Takes down what it has said of the last write. */
  clear(): void {
    showState('', '');
    this.#showFailure(undefined);
  }

  /** For a write that does no harm if it happens twice, so the page offers to try it again. */
  repeatable(write: () => Promise<void>): Promise<void> {
    const confirm = () => write().then(() => ({ done: 'Confirmed by the room' }));
    return this.#track(confirm, () => void this.repeatable(write));
  }

  /** For an action, such as a payment, that only the user should decide to repeat. */
  single(action: () => Promise<Verdict>): Promise<void> {
    return this.#track(action);
  }

  async #track(action: () => Promise<Verdict>, retry?: () => void): Promise<void> {
    const number = ++this.#started;
    const startMs = performance.now();
    showState('pending', 'Not confirmed yet…');
    if (!this.#failure?.retry) this.#showFailure(undefined);

    const result = await action().catch((error: unknown): Failure => ({ text: explain(error), retry }));
    // The result of a later write makes a repeatable one moot.
    if (this.#signal.aborted || (retry && number < this.#settled)) return;
    this.#settled = Math.max(number, this.#settled);

    if ('done' in result) {
      this.#timesMs = [...this.#timesMs, performance.now() - startMs].slice(-MAX_BARS);
      this.#drawTimes();
    }
    if (number === this.#started) {
      if ('done' in result) showState('confirmed', result.done);
      else if ('declined' in result) showState('declined', result.declined);
      else showState('', '');
    }
    // A payment's failure stays until the user acts again, even if one that was queued behind it succeeds.
    if ('text' in result) this.#showFailure(result);
    else if (retry && this.#failure?.retry) this.#showFailure(undefined);
  }

  #showFailure(failure: Failure | undefined): void {
    this.#failure = failure;
    setText(byId('write-failed-text'), failure?.text ?? '');
    byId('write-failed').hidden = !failure;
    byId('retry').hidden = !failure?.retry;
  }

  #drawTimes(): void {
    // The voter's page shows none.
    if (!document.getElementById('latency')) return;
    const last = this.#timesMs.at(-1);
    setText(byId('latency'), last === undefined ? '–' : duration(last));

    const slowest = Math.max(...this.#timesMs, 1);
    const bars = this.#timesMs.map((timeMs) => {
      const bar = element('span', '');
      // The Content Security Policy forbids style attributes, but not the style object.
      bar.style.height = `${(100 * timeMs) / slowest}%`;
      return bar;
    });
    byId('latency-bars').replaceChildren(...bars);
  }
}

function showState(state: 'pending' | 'confirmed' | 'declined' | '', text: string): void {
  const line = byId('write-state');
  line.dataset['state'] = state;
  setText(line, text);
}

function explain(error: unknown): string {
  const verdict =
    error instanceof SnaproomError && error.outcome === 'not-applied'
      ? 'Your change was not saved.'
      : 'Your change was not confirmed: it may or may not have been saved.';
  // The library's message is for a developer, and names peers by their ids.
  const outdated = error instanceof SnaproomError && error.code === 'OUTDATED_PEER';
  return `${verdict} ${outdated ? OUTDATED : messageOf(error)}`;
}
