import { encodeAs } from '../wire/bodies.js';
import type { Frame, Seat, ToRelay } from '../wire/frames.js';
import { malformed } from '../wire/schema.js';
import { type Change, readStream, stream } from '../wire/stream.js';
import { compareVersions, type Entry, idOf } from './entries.js';
import { hasMuchToForget } from './forgetting.js';
import { type Output, RoomNode } from './node.js';
import type { Operations, Proposer } from './operations.js';
import { Outbox } from './outbox.js';
import { quorumOf } from './quorum.js';
import type { Replica } from './replica.js';
import { NO_OWNER, SCOPE_LETTERS, scopeOf } from './scopes.js';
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

/** More than a room has seats. */
const SEATS = 128;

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
  readonly #proposer: Proposer;
  readonly #outbox: Outbox;
  #stopped = false;
  #renewed = false;
  /** What would be held without this member's last value, and which of its broadcasts carried that value. */
  #last?: { replaced: Map<string, Entry>; broadcast: number };
  /** Results of a member that is alone, waiting for the relay to send a frame back. */
  readonly #unconfirmed: Output<Payload>[] = [];
  /** Seats that sent something unreadable. They count as crashed. */
  readonly #garbled = new Set<number>();

  constructor(
    roster: { epoch: number; lineage: number; seats: readonly Seat[]; me: number },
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
    this.#outbox = new Outbox((to, body) => this.#send(to, body));
    this.#node = new RoomNode(roster.me, quorumOf(roster.seats));
    this.#proposer = {
      owner: roster.seats[roster.me].id,
      lineage: roster.lineage,
      epoch: roster.epoch,
      // Each lineage has subtotals of its own, so that a late replica's merge adds to what was done without it.
      seatKey: `${roster.lineage.toString(36)}.${roster.me}`,
      held: replica.held,
      propose: (changes) => {
        const entries = this.#entriesOf(this.#node.update(changes));
        const replaced = new Map(entries.map((entry) => [idOf(entry), replica.held.get(entry)]));
        this.#last = { replaced, broadcast: Infinity };
        return entries;
      },
    };
  }

  receive({ from, toAll, body }: Frame<'deliver'>): void {
    if (from === this.#me) return this.#finish(this.#unconfirmed.shift()!);
    if (this.#garbled.has(from)) return;
    try {
      const messages = readStream(body);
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

  /** Starts the operations that are waiting, and ends those that are done. */
  flush(): void {
    this.#operations.startWrites(this.#proposer);
    this.#operations.startScans(() => this.#node.scan());
    const output = this.#drain();
    if (output.frame || hasResults(output)) this.#ports.whenStored(() => this.#release(output));
  }

  /** Sends what the flushes and commits since the last call have left to say. */
  sendGathered(): void {
    if (!this.#stopped) this.#outbox.sendGathered();
  }

  /** Asks for a new epoch, behind all that this member has to say so far. */
  renew(): void {
    if (this.#renewed) return;
    this.#renewed = true;
    this.#ports.whenStored(() => {
      if (this.#stopped) return;
      this.#outbox.sendGathered();
      this.#ports.send({ type: 'renew', epoch: this.number });
    });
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
  stopAtPrepare(relayed: number): boolean {
    this.stop();
    if (this.#last && this.#last.broadcast > relayed) {
      for (const entry of this.#last.replaced.values()) this.#replica.hold(entry);
      this.#operations.requeue();
    }
    return this.#garbled.size === 0;
  }

  #drain(): Output<Payload> {
    const output = this.#node.drain();
    for (const value of output.learned) {
      for (const entry of this.#entriesOf(value)) {
        if (scopeOf(entry) === 'shared') this.#holdShared(entry, value.writer);
        else this.#replica.hold(entry);
      }
    }
    return output;
  }

  #holdShared(entry: Entry, writer: number): void {
    if (compareVersions(entry, this.#replica.held.get(entry)) > 0) this.#replica.hold(entry);
    const replaced = writer === this.#me ? undefined : this.#last?.replaced.get(idOf(entry));
    if (replaced && compareVersions(entry, replaced) > 0) this.#last!.replaced.set(idOf(entry), entry);
  }

  #release(output: Output<Payload>): void {
    if (this.#stopped) return;
    const { frame, learned } = output;
    if (frame) this.#outbox.add(frame.to, frame.messages);
    if (learned.some(({ writer }) => writer === this.#me))
      this.#last!.broadcast = this.#outbox.valueBroadcast;
    if (!hasResults(output)) return;
    if (this.#seats.length > 1) return this.#finish(output);
    // Alone, a member is its own majority. It still waits for the relay, or it would go on confirming writes
    // with its link dead, and values that `stopAtPrepare` takes back.
    this.#unconfirmed.push(output);
    this.#outbox.sendGathered();
    this.#send(this.#me, NO_MESSAGES);
  }

  #finish({ agreed, scanned }: Output<Payload>): void {
    const changed = [];
    for (const value of agreed) {
      for (const entry of this.#entriesOf(value)) {
        if (scopeOf(entry) === 'shared' && compareVersions(entry, this.#replica.agreedAt(entry)) < 0)
          continue;
        this.#replica.agree(entry);
        changed.push(entry);
      }
    }
    if (changed.length > 0) this.#ports.agreed(changed);
    this.#operations.finishScans(scanned);
    if (agreed.some((value) => value.writer === this.#me)) {
      this.#operations.finishWrites();
      this.#ports.wake();
      if (hasMuchToForget(this.#replica.held)) this.renew();
    }
  }

  #send(to: number | null, body: Uint8Array): void {
    this.#ports.send({ type: 'send', epoch: this.number, to, body, tag: this.#outbox.tag });
  }

  #entriesOf({ writer, count, tag, payload }: Value<Payload>): Entry[] {
    const owner = this.#seats[writer].id;
    const epoch = this.number;
    // A shared entry has many writers, so it is ordered by tag: after a scan, that is above every finished write's.
    const entries = payload.map(({ key, bytes }): Entry =>
      scopeOf({ key }) === 'shared'
        ? { owner: NO_OWNER, key, epoch, count: tag * SEATS + writer, bytes }
        : { owner, key, epoch, count, bytes },
    );
    if (entries.some((entry) => entry.owner === NO_OWNER))
      entries.push({ owner, key: SCOPE_LETTERS.receipt, epoch, count, bytes: null });
    return entries;
  }
}

function hasResults(output: Output<Payload>): boolean {
  return output.agreed.length > 0 || output.scanned > 0;
}
