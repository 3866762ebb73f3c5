import type { Lattice } from './lattices.js';
import type { Handlers, Links, Thread } from './process.js';

/** One node in one instance of lattice agreement. It handles messages whether or not it ever proposes. */
export interface Agreement<T, M = unknown> extends Handlers<M> {
  /** Called at most once. The result includes the input, and is comparable with every other node's result. */
  propose(input: T): Thread<T>;
}

/** A class such as `Ela` or `Classifier`. Its messages are its own affair. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each class has a message type of its own
export type AgreementAlgorithm = new <T>(links: Links<any>, lattice: Lattice<T>) => Agreement<T>;
