import { RoomNode } from '../protocol/node.js';
import { Quorum } from '../protocol/quorum.js';
import { encodeAs } from '../wire/bodies.js';
import { toPeer } from '../wire/frames.js';
import { type Message, stream } from '../wire/stream.js';
import { type Effect, type Model, peerOf, SAMPLE_VALUE, type SimNode, snapshotOf } from './model.js';

/** A value's payload is nothing here: its count already says which of its writer's values it is. */
type Frame = Message<null>[];

/**
 * The room's node with no relay under it. Only the relay makes sure that a value arrives before the forwards
 * that name it, so here a forward travels as the value itself.
 */
class SimulatedRoomNode implements SimNode<Frame> {
  readonly #me: number;
  readonly #node: RoomNode<null>;
  readonly #emit: (effect: Effect<Frame>) => void;
  /** The best good view. */
  readonly #best = new Map<number, number>();
  #tag = 0;

  constructor(me: number, n: number, emit: (effect: Effect<Frame>) => void) {
    this.#me = me;
    this.#node = new RoomNode(me, new Quorum(n));
    this.#emit = emit;
  }

  call({ kind }: { kind: 'update' | 'scan' }): void {
    if (kind === 'update') this.#node.update(null);
    else this.#node.scan();
    this.#drain();
  }

  receive(from: number, frame: Frame): void {
    this.#node.receive(from, frame);
    this.#drain();
  }

  state(): unknown {
    return this.#node.state();
  }

  #drain(): void {
    const { learned, frame, agreed, scanned } = this.#node.drain();
    for (const { writer, count } of agreed) this.#best.set(writer, count);
    if (agreed.length > 0) this.#emit({ type: 'good', view: snapshotOf(this.#best) });
    if (this.#node.maxTag > this.#tag) this.#emit({ type: 'tag', tag: (this.#tag = this.#node.maxTag) });
    const forwarded = learned.filter(({ writer }) => writer !== this.#me);
    const inFull = (message: Message<null>): Message<null>[] =>
      message.type === 'forward'
        ? forwarded.splice(0, message.writers.length).map((value) => ({ ...value, type: 'value' }))
        : [message];
    if (frame) this.#emit({ type: 'send', to: frame.to, message: frame.messages.flatMap(inFull) });
    if (scanned > 0) this.#emit({ type: 'return', snapshot: snapshotOf(this.#best) });
    if (agreed.some(({ writer }) => writer === this.#me)) this.#emit({ type: 'return' });
  }
}

function describe(message: Message<null>): string {
  if (message.type === 'value') return `value(${message.tag}, ${peerOf(message.writer)})`;
  if (message.type === 'echoTag') return `echoTag(${message.tag})`;
  if (message.type === 'readAck') return `readAck(${peerOf(message.reader)}) #${message.id}`;
  return 'id' in message ? `${message.type} #${message.id}` : message.type;
}

export function roomModel(): Model<Frame> {
  return {
    problem: 'snapshot',
    create: (me, n, emit) => new SimulatedRoomNode(me, n, emit),
    // Counted as the real wire has it, where a forward is only a name.
    bytes(from, frame, toAll) {
      const messages: Message[] = [];
      for (const message of frame) {
        const last = messages.at(-1);
        if (message.type !== 'value') messages.push(message);
        else if (message.writer === from)
          messages.push({ ...message, payload: [{ key: '', bytes: SAMPLE_VALUE }] });
        else if (last?.type === 'forward') last.writers = [...last.writers, message.writer];
        else messages.push({ type: 'forward', writers: [message.writer] });
      }
      return encodeAs(toPeer, { type: 'deliver', from, toAll, body: encodeAs(stream, messages) }).length;
    },
    describe: (frame) => frame.map(describe).join(' + '),
    carries: (frame, writer) =>
      frame.some((message) => message.type === 'value' && message.writer === writer),
  };
}
