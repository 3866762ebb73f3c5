import { malformed } from '../wire/schema.js';
import type { Message } from '../wire/stream.js';
import type { Quorum } from './quorum.js';
import { type Value, type View, Views } from './views.js';

/** What the node wants done. Store `learned` first: the rest reveals it. */
export interface Output<P> {
  learned: Value<P>[];
  /** One frame, for one node or for all the others. */
  frame?: { to: number | null; messages: Message<P>[] };
  /** The values that joined the best good view. An update is done when its value is among them. */
  agreed: Value<P>[];
  /** The scans up to this id are done, and return the best good view. 0 if none finished. */
  scanned: number;
}

/**
 * One node of AC-ASO in one epoch, with three shortcuts:
 *
 * 1. Each rise of `maxTag` is echoed once, and the echoes stand in for `writeAck`.
 * 2. An update takes its tag from the local `maxTag`.
 * 3. An operation stops at the first good view that covers its floor.
 *
 * The sequencer is one more writer, with no vote. Its number is that of the nodes.
 *
 * It needs FIFO order between pairs of nodes, and a value to arrive before any `forward` that names it.
 */
export class RoomNode<P> {
  readonly #me: number;
  readonly #quorum: Quorum;
  readonly #views: Views<P>;
  /** The highest tag known to have a good view. The empty view is good at tag 0. */
  #goodTag = 0;
  /** The highest tag among its own values and the sequencer's, which has no node to raise the tag for it. */
  #wantedTag = 0;
  /** For each node, the last of this node's `readTag` requests that it answered. */
  readonly #answered: number[];
  readonly #scans: { id: number; floor?: View }[] = [];

  #outbox: Message<P>[] = [];
  /** The writers in the outbox's last forward. */
  #run: number[] = [];
  #acks: Extract<Message<P>, { type: 'readAck' }>[] = [];
  #output: Output<P> = { learned: [], agreed: [], scanned: 0 };

  constructor(me: number, quorum: Quorum) {
    this.#me = me;
    this.#quorum = quorum;
    this.#views = new Views(quorum.size);
    this.#answered = new Array<number>(quorum.size).fill(0);
  }

  get maxTag(): number {
    return this.#views.tagOf(this.#me);
  }

  update(payload: P): Value<P> {
    this.#wantedTag = this.maxTag + 1;
    const value = { writer: this.#me, count: this.#views.known(this.#me) + 1, tag: this.#wantedTag, payload };
    this.#learn(value);
    this.#outbox.push({ type: 'value', ...value });
    this.#progress();
    return value;
  }

  /** Takes the sequencer's next value. */
  sequenced(count: number, tag: number, payload: P): void {
    const writer = this.#quorum.size;
    if (count !== this.#views.known(writer) + 1) throw malformed('the sequence has a gap');
    if (tag > this.maxTag + 1) throw malformed('a tag is skipped');
    this.#wantedTag = Math.max(this.#wantedTag, tag);
    this.#learn({ writer, count, tag, payload });
    this.#forward(writer);
    this.#progress();
  }

  /** Starts a scan and returns its id. */
  scan(): number {
    const id = ++this.#answered[this.#me];
    this.#scans.push({ id });
    this.#outbox.push({ type: 'readTag', id });
    this.#progress();
    return id;
  }

  receive(from: number, messages: readonly Message<P>[]): void {
    for (const message of messages) this.#handle(from, message);
    this.#progress();
  }

  drain(): Output<P> {
    const output = this.#output;
    this.#output = { learned: [], agreed: [], scanned: 0 };
    // A goodLA keeps its place in the stream, but is never the reason for a frame.
    if (this.#acks.length > 1 || this.#outbox.some((message) => message.type !== 'goodLA')) {
      output.frame = { to: null, messages: this.#outbox.concat(this.#acks) };
      this.#outbox = [];
    } else if (this.#acks.length === 1) {
      output.frame = { to: this.#acks[0].reader, messages: this.#acks };
    }
    this.#acks = [];
    return output;
  }

  /** For exhaustive search: all that decides what a drained node does next. */
  state(): unknown {
    return [this.#views.state(), this.#goodTag, this.#wantedTag, this.#answered, this.#scans, this.#outbox];
  }

  #handle(from: number, message: Message<P>): void {
    switch (message.type) {
      case 'value':
        if (message.writer >= this.#quorum.size) throw malformed('no such writer');
        if (message.count === this.#views.known(message.writer) + 1) {
          this.#learn(message);
          this.#forward(message.writer);
        }
        return this.#heard(from, message.writer);
      case 'forward':
        for (let at = 0; at < message.writers.length; at++) this.#heard(from, message.writers[at]);
        return;
      case 'echoTag':
        if (message.tag > this.maxTag + 1) throw malformed('a tag is skipped');
        this.#raise(message.tag);
        return this.#views.echo(from, message.tag);
      case 'goodLA':
        return this.#takeGoodView(from);
      case 'readTag':
        this.#acks.push({ type: 'readAck', reader: from, id: message.id });
        return;
      case 'readAck':
        // The answer needs no tag: the sender's echoes and forwards came before it.
        if (message.reader === this.#me) this.#answered[from] = message.id;
    }
  }

  #learn(value: Value<P>): void {
    this.#views.learn(value);
    this.#views.holdNext(this.#me, value.writer);
    this.#output.learned.push(value);
  }

  /** A busy room has n² forwards for each value, so those in a row share one message. */
  #forward(writer: number): void {
    if (this.#outbox.at(-1)?.type === 'forward') this.#run.push(writer);
    else this.#outbox.push({ type: 'forward', writers: (this.#run = [writer]) });
  }

  #heard(from: number, writer: number): void {
    if (!this.#views.holdNext(from, writer)) throw malformed('a value is named that never came');
  }

  #raise(tag: number): void {
    if (tag <= this.maxTag) return;
    this.#views.echo(this.#me, tag);
    this.#outbox.push({ type: 'echoTag', tag });
  }

  #progress(): void {
    this.#lookForGoodView();
    // Phase 0: a tag is left behind only once it has a good view, so that there is always one to borrow.
    if (this.#wantedTag > this.maxTag && this.#goodTag === this.maxTag) {
      this.#raise(this.#wantedTag);
      this.#lookForGoodView();
    }
    this.#finishScans();
  }

  #lookForGoodView(): void {
    if (this.#goodTag === this.maxTag && !this.#views.exceedsBest(this.#me)) return;
    if (!this.#quorum.isMetBy((node) => this.#views.isEquivalent(node, this.#me))) return;
    this.#takeGoodView(this.#me);
    this.#outbox.push({ type: 'goodLA' });
  }

  #takeGoodView(node: number): void {
    this.#goodTag = Math.max(this.#goodTag, this.#views.tagOf(node));
    if (this.#views.exceedsBest(node)) this.#output.agreed.push(...this.#views.takeAsBest(node));
  }

  #finishScans(): void {
    for (const scan of this.#scans) {
      if (scan.floor) continue;
      if (!this.#quorum.isMetBy((node) => this.#answered[node] >= scan.id)) break;
      scan.floor = this.#views.exposedBy(this.#me);
    }
    while (this.#scans[0]?.floor && this.#views.bestCovers(this.#scans[0].floor)) {
      this.#output.scanned = this.#scans.shift()!.id;
    }
  }
}
