// The system model of Garg, Kumar, Tseng and Zheng, "Amortized Constant Round Atomic Snapshot in
// Message-Passing Systems". Line numbers in this folder are those of that paper's pseudocode.

/** A procedure that can block. `yield condition` is the paper's "wait until". */
export type Thread<R> = Generator<() => boolean, R, void>;

/** What an algorithm knows of the system. Nodes are numbered from 0, and links are FIFO. */
export interface Links<M> {
  readonly me: number;
  readonly n: number;
  /** `n - f` */
  readonly quorum: number;
  send(to: number, message: M): void;
  /** To all, this node included. */
  broadcast(message: M): void;
}

/** The "upon receiving" part of an algorithm. */
export interface Handlers<M> {
  receive(from: number, message: M): void;
}

export interface Place {
  me: number;
  n: number;
  f: number;
}

/** The largest `f` below `n / 2`. */
export function mostCrashes(n: number): number {
  return Math.ceil(n / 2) - 1;
}

/** One node: atomic handlers, and at most one client thread. It does no I/O and reads no clock. */
export class Process<M, A extends Handlers<M>> {
  readonly algorithm: A;
  /** How many waits the running thread has reached. 0 if there is no thread. */
  waits = 0;
  readonly #me: number;
  readonly #toSelf: M[] = [];
  #thread?: Thread<void>;
  #condition?: () => boolean;

  /** `transmit` takes a message for one other node, or with `null` for all the others. */
  constructor(
    { me, n, f }: Place,
    create: (links: Links<M>) => A,
    transmit: (to: number | null, message: M) => void,
  ) {
    this.#me = me;
    this.algorithm = create({
      me,
      n,
      quorum: n - f,
      send: (to, message) => (to === me ? void this.#toSelf.push(message) : transmit(to, message)),
      broadcast: (message) => {
        transmit(null, message);
        this.#toSelf.push(message);
      },
    });
  }

  get busy(): boolean {
    return this.#thread !== undefined;
  }

  /** Starts an operation. The one before must have returned. */
  invoke(thread: Thread<void>): void {
    this.#thread = thread;
    this.#condition = () => true;
    this.#settle();
  }

  receive(from: number, message: M): void {
    this.algorithm.receive(from, message);
    this.#settle();
  }

  // The thread gets its turn after every handler, so it sees the first moment at which its condition holds.
  #settle(): void {
    for (;;) {
      while (this.#condition?.()) this.#resume();
      if (this.#toSelf.length === 0) return;
      this.algorithm.receive(this.#me, this.#toSelf.shift()!);
    }
  }

  #resume(): void {
    const step = this.#thread!.next();
    this.waits = step.done ? 0 : this.waits + 1;
    if (step.done) this.#thread = this.#condition = undefined;
    else this.#condition = step.value;
  }
}
