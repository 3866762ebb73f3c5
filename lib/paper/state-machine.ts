import type { AcAso, AcAsoMessage } from './ac-aso.js';
import type { Thread } from './process.js';
import { byTimestamp } from './value-set.js';

/** Algorithm 3: a linearizable state machine whose updates commute, on Algorithm 2. */
export class StateMachine<Command, Reply> {
  readonly #snapshot: AcAso<Command>;
  readonly #apply: (commands: Command[]) => Reply;

  constructor(snapshot: AcAso<Command>, apply: (commands: Command[]) => Reply) {
    this.#snapshot = snapshot;
    this.#apply = apply;
  }

  *update(command: Command): Thread<void> {
    yield* this.#snapshot.update(command); // 1, 2
  }

  *query(): Thread<Reply> {
    const view = yield* this.#snapshot.scanView(); // 3
    return this.#apply(byTimestamp(view).map(({ value }) => value)); // 4, 5
  }

  receive(from: number, message: AcAsoMessage<Command>): void {
    this.#snapshot.receive(from, message);
  }
}
