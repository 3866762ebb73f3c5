// State transfer between two peers. The receiver lists the versions that it has, and pulls the rest page by page.
import type { Transfer } from '../wire/bodies.js';
import { fillOf, limits } from '../wire/limits.js';
import { malformed } from '../wire/schema.js';
import { type Address, Entries, type Entry, sizeOf } from './entries.js';

export interface TransferPorts {
  send(conn: number, message: Transfer): void;
  /** The largest frame that the relay takes. */
  frameBytes(): number;
}

/** Pages in flight: enough to keep a link busy, few enough that other frames do not wait long behind them. */
export const WINDOW = 2;

/** The `epoch` of a fetch that wants whatever the source holds now. */
export const CURRENT = 0;

export interface Step {
  source: number;
  /** The handover whose offered state is wanted, or `CURRENT`. */
  epoch: number;
  /** Copy the source's state, as opposed to joining it in. */
  exact: boolean;
}

export function paginate<T extends Address>(items: Iterable<T>, frameBytes: number): T[][] {
  const pageBytes = Math.min(limits.pageBytes, fillOf(frameBytes));
  const pages: T[][] = [[]];
  let bytes = 0;
  for (const item of items) {
    if (bytes > 0 && bytes + sizeOf(item) > pageBytes) {
      pages.push([]);
      bytes = 0;
    }
    pages.at(-1)!.push(item);
    bytes += sizeOf(item);
  }
  return pages;
}

/** Builds a state from other peers' states, apart from the replica. */
export class Download {
  readonly #ports: TransferPorts;
  /** It survives a fetch that is cut short, so the next one goes on from there. */
  #staged?: Entries;
  #run?: { steps: Step[]; done(): void };
  #id = 0;

  constructor(ports: TransferPorts) {
    this.#ports = ports;
  }

  get hasStaged(): boolean {
    return this.#staged !== undefined;
  }

  start(steps: Step[], held: Entries, done: () => void): void {
    this.cancel();
    this.#staged ??= new Entries(held);
    this.#run = { steps, done };
    this.#request();
  }

  cancel(): void {
    if (this.#run) this.#ports.send(this.#run.steps[0].source, { type: 'cancel' });
    this.#run = undefined;
  }

  /** Hands over what was built, and forgets it. */
  take(): Entries {
    const staged = this.#staged ?? new Entries();
    this.#staged = undefined;
    return staged;
  }

  receive(from: number, { id, entries, last }: Extract<Transfer, { type: 'page' }>): void {
    const run = this.#run;
    if (!run || id !== this.#id || from !== run.steps[0].source) return;
    for (const entry of entries) this.#staged!.set(entry);
    if (!last) return this.#ports.send(from, { type: 'more', id });
    run.steps.shift();
    if (run.steps.length > 0) return this.#request();
    this.#run = undefined;
    run.done();
  }

  #request(): void {
    const { source, epoch, exact } = this.#run!.steps[0];
    const versions = [...this.#staged!].map((entry) => ({ ...entry, bytes: null }));
    for (const page of paginate(versions, this.#ports.frameBytes()))
      this.#ports.send(source, { type: 'have', versions: page });
    this.#ports.send(source, { type: 'fetch', id: ++this.#id, epoch, exact });
  }
}

/** Serves other peers' downloads. */
export class Uploads {
  readonly #ports: TransferPorts;
  readonly #stateAt: (epoch: number) => Entries | undefined;
  readonly #listed = new Map<number, Entries>();
  readonly #running = new Map<number, { id: number; pages: Entry[][] }>();

  constructor(ports: TransferPorts, stateAt: (epoch: number) => Entries | undefined) {
    this.#ports = ports;
    this.#stateAt = stateAt;
  }

  get busy(): boolean {
    return this.#running.size > 0;
  }

  receive(from: number, message: Exclude<Transfer, { type: 'page' }>): void {
    switch (message.type) {
      case 'have': {
        const listed = this.#listed.get(from) ?? new Entries();
        this.#listed.set(from, listed);
        for (const version of message.versions) listed.set({ ...version, bytes: null });
        if (listed.bytes > limits.backlogBytes) throw malformed('too many versions');
        return;
      }
      case 'fetch': {
        const listed = this.#listed.get(from) ?? new Entries();
        this.forget(from);
        // With no such state a later prepare has come, and it is on its way to the asker too.
        const state = this.#stateAt(message.epoch);
        if (!state) return;
        const pages = paginate(state.lackedBy(listed, message.exact), this.#ports.frameBytes());
        this.#running.set(from, { id: message.id, pages });
        for (let page = 0; page < WINDOW; page++) this.#sendPage(from, message.id);
        return;
      }
      case 'more':
        return this.#sendPage(from, message.id);
      case 'cancel':
        return this.forget(from);
    }
  }

  forget(conn: number): void {
    this.#listed.delete(conn);
    this.#running.delete(conn);
  }

  forgetAll(): void {
    this.#listed.clear();
    this.#running.clear();
  }

  #sendPage(to: number, id: number): void {
    const upload = this.#running.get(to);
    if (upload?.id !== id) return;
    const entries = upload.pages.shift()!;
    const last = upload.pages.length === 0;
    if (last) this.#running.delete(to);
    this.#ports.send(to, { type: 'page', id, entries, last });
  }
}
