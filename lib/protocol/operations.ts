import { limits } from '../wire/limits.js';
import { Writes } from './writes.js';

export interface Scan {
  done(): void;
}

/** A peer's unfinished writes and scans. They outlive connections and epochs. */
export class Operations {
  /** The largest frame that the relay takes. */
  frameBytes: number = limits.frameBytes;
  readonly writes = new Writes((done) => {
    const scan = { done };
    this.addScan(scan);
    return () => this.dropScan(scan);
  });
  readonly #unstarted = new Set<Scan>();
  /** Each started scan with its id in this epoch's node, in the order of the ids. */
  readonly #started = new Map<Scan, number>();

  addScan(scan: Scan): void {
    this.#unstarted.add(scan);
  }

  dropScan(scan: Scan): void {
    this.#unstarted.delete(scan);
    this.#started.delete(scan);
  }

  /** The scans that are waiting share one scan of the node. `start` returns its id. */
  startScans(start: () => number): void {
    if (this.#unstarted.size === 0) return;
    const id = start();
    for (const scan of this.#unstarted) this.#started.set(scan, id);
    this.#unstarted.clear();
  }

  finishScans(upTo: number): void {
    for (const [scan, id] of this.#started) {
      if (id > upTo) return;
      this.#started.delete(scan);
      scan.done();
    }
  }

  /** Returns a function that finishes the scans that are unfinished now, unless they are over by then. */
  markScans(): () => void {
    const marked = [...this.#started.keys(), ...this.#unstarted];
    return () => {
      for (const scan of marked) if (this.#started.delete(scan) || this.#unstarted.delete(scan)) scan.done();
    };
  }

  restartScans(): void {
    for (const scan of this.#started.keys()) this.#unstarted.add(scan);
    this.#started.clear();
  }
}
