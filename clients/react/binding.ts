import type { SnaproomError } from '../browser/index.js';
import { Membership, type Request } from '../membership.js';

/**
 * What a provider gives its hooks, for one room. Making one starts nothing, so React may discard it. The hooks
 * subscribe to it, because a change of context would make a boundary that has yet to hydrate start again.
 */
export class Binding {
  membership?: Membership;
  #request!: Request;
  #onError?: (error: SnaproomError) => void;
  #errorReaders = 0;
  readonly #subscribers = new Set<() => void>();

  readonly subscribe = (fn: () => void): (() => void) => {
    this.#subscribers.add(fn);
    return () => void this.#subscribers.delete(fn);
  };

  readonly subscribeToErrors = (fn: () => void): (() => void) => {
    const undo = this.subscribe(fn);
    this.#errorReaders++;
    return () => {
      this.#errorReaders--;
      undo();
    };
  };

  /** Takes the props of the latest render. */
  update(request: Request, onError?: (error: SnaproomError) => void): void {
    this.#request = request;
    this.#onError = onError;
    if (this.membership) this.membership.request = request;
  }

  /** Joins the room. Returns its own undo. */
  mount(): () => void {
    const changed = (): void => [...this.#subscribers].forEach((fn) => fn());
    const failed = (error: SnaproomError): void => {
      if (this.#onError) this.#onError(error);
      else if (this.#errorReaders === 0) console.error(error);
    };
    const membership = (this.membership = Membership.take(this.#request, { changed, failed }));
    changed();
    return () => {
      membership.release();
      this.membership = undefined;
      changed();
    };
  }
}
