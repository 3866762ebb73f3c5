import { type Change, decodeAs, encodeAs, stream } from '../wire/bodies.js';
import type { Frame, Seat, ToRelay } from '../wire/frames.js';
import { malformed } from '../wire/schema.js';
import type { Entry } from './entries.js';
import { type Output, RoomNode } from './node.js';
import type { Operations } from './operations.js';
import type { Replica } from './replica.js';
import type { Value } from './views.js';

export interface EpochPorts {
  send(frame: ToRelay): void;
  /** Calls back, in the order of the requests, once all that the replica holds now is durable. */
  whenStored(then: () => void): void;
  /** The agreed state moved on, by these entries. */
  agreed(changed: readonly Entry[]): void;
  /** Asks for a flush soon. */
  wake(): void;
}

type Payload = readonly Change[];

const NO_MESSAGES = encodeAs(stream, []);

/** One opened epoch at one member: runs the node between the replica, the operations and the relay. */
export class Epoch {
  readonly number: number;
  readonly #seats: readonly Seat[];
  readonly #me: number;
  readonly #replica: Replica;
  readonly #operations: Operations;
  readonly #ports: EpochPorts;
  readonly #node: RoomNode<Payload>;
  #stopped = false;
  #broadcasts = 0;
  /** The entries that this member's last value replaced, and which of its broadcasts carried that value. */
  #last?: { replaced: Entry[]; broadcast: number };
  /** Results of a member that is alone, waiting for the relay to send a frame back. */
  readonly #unconfirmed: Output<Payload>[] = [];
  /** Seats that sent something unreadable. They count as crashed. */
  readonly #garbled = new Set<number>();

  constructor(
    roster: { epoch: number; seats: readonly Seat[]; me: number },
    replica: Replica,
    operations: Operations,
    ports: EpochPorts,
  ) {
    this.number = roster.epoch;
    this.#seats = roster.seats;
    this.#me = roster.me;
    this.#replica = replica;
    this.#operations = operations;
    this.#ports = ports;
    this.#node = new RoomNode(roster.me, roster.seats.length);
  }

  receive({ from, toAll, body }: Frame<'deliver'>): void {
    if (from === this.#me) return this.#finish(this.#unconfirmed.shift()!);
    if (this.#garbled.has(from)) return;
    try {
      const messages = decodeAs(stream, body);
      // Either would make this member forward a value that others lack, and take the blame.
      for (const message of messages) {
        if (message.type === 'value' && message.writer !== from) throw malformed("another writer's value");
        if (message.type !== 'readAck' && !toAll) throw malformed('a broadcast sent to one');
      }
      this.#node.receive(from, messages);
    } catch {
      this.#garbled.add(from);
      this.#ports.send({ type: 'blame', conn: this.#seats[from].conn });
    }
  }

  /** Starts the operations that are waiting, and says what the node has to say. */
  flush(): void {
    this.#operations.startWrites(this.#seats[this.#me].id, this.#replica.held, (changes) => {
      const entries = this.#entriesOf(this.#node.update(changes));
      this.#last = { replaced: entries.map((entry) => this.#replica.held.get(entry)), broadcast: Infinity };
      return entries;
    });
    this.#operations.startScans(() => this.#node.scan());
    const output = this.#drain();
    if (output.frame || hasResults(output)) this.#ports.whenStored(() => this.#speak(output));
  }

  stop(): void {
    this.#stopped = true;
    this.#drain();
  }

  /**
   * Stops at a prepare, given how many of this member's broadcasts the relay passed on. A value that did not get
   * through is taken back, so that all whole members hold the same state and need fetch nothing. Returns whether
   * this member is whole.
   */
  seal(relayed: number): boolean {
    this.stop();
    if (this.#last && this.#last.broadcast > relayed) {
      for (const entry of this.#last.replaced) this.#replica.hold(entry);
    }
    return this.#garbled.size === 0;
  }

  #drain(): Output<Payload> {
    const output = this.#node.drain();
    for (const value of output.learned) for (const entry of this.#entriesOf(value)) this.#replica.hold(entry);
    return output;
  }

  #speak(output: Output<Payload>): void {
    if (this.#stopped) return;
    if (output.frame) {
      const { to, messages } = output.frame;
      if (to === null) this.#broadcasts++;
      if (output.learned.some((value) => value.writer === this.#me)) this.#last!.broadcast = this.#broadcasts;
      this.#send(to, encodeAs(stream, messages));
    }
    if (!hasResults(output)) return;
    if (this.#seats.length > 1) return this.#finish(output);
    // Alone, a member is its own majority. It still waits for the relay, or it would go on confirming writes
    // with its link dead, and values that `seal` takes back.
    this.#unconfirmed.push(output);
    this.#send(this.#me, NO_MESSAGES);
  }

  #finish({ agreed, scanned }: Output<Payload>): void {
    const changed = agreed.flatMap((value) => this.#entriesOf(value));
    for (const entry of changed) this.#replica.agree(entry);
    if (changed.length > 0) this.#ports.agreed(changed);
    this.#operations.finishScans(scanned);
    if (agreed.some((value) => value.writer === this.#me)) {
      this.#operations.finishWrites();
      this.#ports.wake();
    }
  }

  #send(to: number | null, body: Uint8Array): void {
    this.#ports.send({ type: 'send', epoch: this.number, to, body });
  }

  #entriesOf({ writer, count, payload }: Value<Payload>): Entry[] {
    const owner = this.#seats[writer].id;
    return payload.map(({ key, bytes }) => ({ owner, key, epoch: this.number, count, bytes }));
  }
}

function hasResults(output: Output<Payload>): boolean {
  return output.agreed.length > 0 || output.scanned > 0;
}
