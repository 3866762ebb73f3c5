import { encodeAs } from '../wire/bodies.js';
import type { Frame, Seat, ToRelay } from '../wire/frames.js';
import { proposal } from '../wire/proposal.js';
import { malformed } from '../wire/schema.js';
import { type Change, readStream, stream } from '../wire/stream.js';
import { compareVersions, type Entry, idOf } from './entries.js';
import { hasMuchToForget } from './forgetting.js';
import { type Output, RoomNode } from './node.js';
import type { Operations } from './operations.js';
import { Outbox } from './outbox.js';
import { quorumOf } from './quorum.js';
import { appliedBy, receiptAddress } from './receipts.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { Sequenced } from './sequenced.js';
import { unsequencedEntries } from './unsequenced.js';
import type { Value } from './views.js';
import type { Proposer, Sender } from './write.js';

export interface EpochPorts {
  send(frame: ToRelay): void;
  /** Calls back, in the order of the requests, once all that the replica holds now is durable. */
  whenStored(then: () => void): void;
  /** The agreed state moved on, by these entries. */
  agreed(changed: readonly Entry[]): void;
  /** Asks for a flush soon. */
  wake(): void;
  /** This peer cannot go on in this epoch, and needs a new connection. */
  reconnect(why: string): void;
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
  readonly #sender: Sender;
  /** Left out if the epoch has no sequencer. */
  readonly #sequenced?: Sequenced;
  /** What each value that is not yet agreed has written. */
  readonly #entries = new Map<Value<Payload>, Entry[]>();
  readonly #outbox: Outbox;
  #stopped = false;
  /** How far the sequence is held and agreed, and how far it was held when this member's proposal last lost. */
  readonly #sequence = { held: 0, agreed: 0, lostAt: 0 };
  #renewed = false;
  /** What would be held without this member's last value, and which of its broadcasts carried that value. */
  #last?: { replaced: Map<string, Entry>; broadcast: number };
  /** Results of a member that is alone, waiting for the relay to send a frame back. */
  readonly #unconfirmed: Output<Payload>[] = [];
  /** Seats that sent something unreadable. They count as crashed. */
  readonly #garbled = new Set<number>();

  constructor(
    roster: { epoch: number; lineage: number; seats: readonly Seat[]; me: number; sequenced: boolean },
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
    const { epoch, lineage, seats, me, sequenced } = roster;
    if (sequenced) this.#sequenced = new Sequenced(epoch, seats, replica);
    const sequencer: Proposer = {
      receipt: receiptAddress(seats[me]),
      agreed: { get: (address) => replica.agreedAt(address) },
      agreedUpTo: () => this.#sequenced!.agreedCount,
      propose: (body, turn, reserve) =>
        ports.send({ type: 'propose', epoch, turn, body: encodeAs(proposal, body), reserve }),
    };
    this.#sender = {
      owner: seats[me].id,
      // Each lineage has subtotals of its own, so that a late replica's merge adds to what was done without it.
      origin: { lineage, epoch, seatKey: `${lineage.toString(36)}.${me}`, sequenced },
      held: replica.held,
      sequencer: sequenced ? sequencer : undefined,
      sendValue: (changes) => {
        const entries = this.#entriesOf(this.#node.update(changes));
        const replaced = new Map(entries.map((entry) => [idOf(entry), replica.held.get(entry)]));
        this.#last = { replaced, broadcast: Infinity };
        return entries;
      },
    };
  }

  /** How many of the sequencer's values are `held` and `agreed`, and the `count` of the last agreed one's version. */
  get progress(): { held: number; agreed: number; count: number } {
    return { ...this.#sequence, count: this.#sequenced?.agreedCount ?? 0 };
  }

  receive(frame: Frame<'deliver' | 'sequenced'>): void {
    if (frame.type === 'sequenced') return this.#takeSequenced(frame);
    const { from, toAll, body } = frame;
    if (from === this.#me) return this.#finish(this.#unconfirmed.shift()!);
    if (this.#garbled.has(from)) return;
    try {
      const messages = readStream(body);
      // Either would make this member forward a value that others lack, and take the blame.
      for (const message of messages) {
        if (message.type === 'value' && message.writer !== from) throw malformed("another writer's value");
        if (message.type === 'value') this.#sequenced?.check(message.payload);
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
    const { writes, frameBytes } = this.#operations;
    // A try on an older state would most likely lose again.
    if (this.#sequence.agreed >= this.#sequence.lostAt) writes.start(this.#sender, frameBytes);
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
      this.#ports.wake();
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
      this.#operations.writes.takeBack();
    }
    return this.#garbled.size === 0;
  }

  #takeSequenced(frame: Frame<'sequenced'>): void {
    try {
      if (!this.#sequenced || frame.from >= this.#seats.length) throw malformed('no such proposer');
      this.#node.sequenced(frame.count, frame.tag, []);
    } catch {
      return this.#ports.reconnect('this peer cannot follow the sequence');
    }
    this.#sequence.held = frame.count;
    if (!this.#sequenced.arrived(frame))
      this.#ports.send({ type: 'blame', conn: this.#seats[frame.from].conn });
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
    if (this.#seats.length > 1 || this.#cameFromRelay(output)) return this.#finish(output);
    // Alone, a member is its own majority. It still waits for the relay, or it would go on confirming writes
    // with its link dead, and values that `stopAtPrepare` takes back.
    this.#unconfirmed.push(output);
    this.#outbox.sendGathered();
    this.#send(this.#me, NO_MESSAGES);
  }

  #cameFromRelay({ agreed, scanned }: Output<Payload>): boolean {
    return (
      this.#unconfirmed.length === 0 && scanned === 0 && agreed.every(({ writer }) => writer !== this.#me)
    );
  }

  #finish({ agreed, scanned }: Output<Payload>): void {
    const changed = [];
    for (const value of agreed) {
      for (const entry of this.#entriesOf(value)) {
        if (compareVersions(entry, this.#replica.agreedAt(entry)) < 0) continue;
        this.#replica.agree(entry);
        changed.push(entry);
      }
      this.#entries.delete(value);
      if (value.writer < this.#seats.length) continue;
      this.#sequence.agreed = value.count;
      this.#sequenced!.agreed();
    }
    if (agreed.length > 0) this.#ports.agreed(changed);
    this.#operations.finishScans(scanned);
    const wrote = agreed.some((value) => value.writer === this.#me);
    if (wrote) this.#operations.writes.finish(1);
    else this.#finishProposal();
    if (this.#operations.writes.waiting) this.#ports.wake();
    if (!wrote && !this.#sequenced) return;
    if (hasMuchToForget(this.#replica.held) || this.#sequenced?.hasMuchToForget) this.renew();
  }

  /** A proposal ends when its receipt is agreed. */
  #finishProposal(): void {
    const { writes } = this.#operations;
    if (writes.proposal === undefined) return;
    const applied = appliedBy(this.#replica.agreedAt(this.#sender.sequencer!.receipt), writes.proposal);
    if (applied === undefined) return;
    if (applied === 0) this.#sequence.lostAt = this.#sequence.held;
    writes.finish(applied);
  }

  #send(to: number | null, body: Uint8Array): void {
    this.#ports.send({ type: 'send', epoch: this.number, to, body, tag: this.#outbox.tag });
  }

  #entriesOf(value: Value<Payload>): Entry[] {
    let entries = this.#entries.get(value);
    if (!entries) {
      entries = this.#sequenced?.entriesOf(value) ?? unsequencedEntries(this.number, this.#seats, value);
      this.#entries.set(value, entries);
    }
    return entries;
  }
}

function hasResults(output: Output<Payload>): boolean {
  return output.agreed.length > 0 || output.scanned > 0;
}
