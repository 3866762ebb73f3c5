import { SnaproomError } from '../browser/index.js';
import { byId, element, setText } from './dom.js';

const MAX_BARS = 20;

/** Reports on this tab's writes to one room: under way, confirmed and how quickly, or failed. */
export class WriteReport {
  readonly #signal: AbortSignal;
  #timesMs: number[] = [];
  #started = 0;
  #settled = 0;

  /** Once `signal` aborts, the page shows another room, and late results are ignored. */
  constructor(signal: AbortSignal) {
    this.#signal = signal;
    this.#drawTimes();
    showState('', '');
    byId('write-failed').hidden = true;
  }

  async track(write: () => Promise<void>): Promise<void> {
    const number = ++this.#started;
    const startMs = performance.now();
    showState('pending', 'Not confirmed yet…');

    let failure: string | undefined;
    try {
      await write();
    } catch (error) {
      failure = explain(error);
    }
    // Each write replaces the whole card, so the result of a later one makes this one moot.
    if (this.#signal.aborted || number < this.#settled) return;
    this.#settled = number;

    if (failure === undefined) {
      this.#timesMs = [...this.#timesMs, performance.now() - startMs].slice(-MAX_BARS);
      this.#drawTimes();
    }
    if (number === this.#started) {
      if (failure === undefined) showState('confirmed', 'Confirmed by the room');
      else showState('', '');
    }
    setText(byId('write-failed-text'), failure ?? '');
    byId('write-failed').hidden = failure === undefined;
  }

  #drawTimes(): void {
    const last = this.#timesMs.at(-1);
    setText(byId('latency'), last === undefined ? '–' : formatDuration(last));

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

function showState(state: 'pending' | 'confirmed' | '', text: string): void {
  const line = byId('write-state');
  line.dataset['state'] = state;
  setText(line, text);
}

function explain(error: unknown): string {
  const verdict =
    error instanceof SnaproomError && error.outcome === 'not-applied'
      ? 'Your change was not saved.'
      : 'Your change was not confirmed: it may or may not have been saved.';
  return `${verdict} ${error instanceof Error ? error.message : String(error)}`;
}

function formatDuration(ms: number): string {
  if (ms >= 1000) return `${(ms / 1000).toFixed(1)} s`;
  return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}
