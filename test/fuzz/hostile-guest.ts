// One hostile guest, on sockets in memory. It connects again whenever the relay has closed it.
import { decodeAs, encodeAs } from '../../lib/wire/bodies.js';
import { Channel } from '../../lib/wire/channel.js';
import { toPeer, toRelay, WIRE_REVISION, WIRE_VERSION } from '../../lib/wire/frames.js';
import { report, request } from '../../lib/wire/guests.js';
import { proposal } from '../../lib/wire/proposal.js';
import { GuestInputs } from './guest-inputs.js';
import { FRAME_TYPES } from './inputs.js';

const GREETING = {
  type: 'watch',
  version: WIRE_VERSION,
  revision: WIRE_REVISION,
  room: 'room',
  secret: '',
  token: null,
};
/** Only this user asks for the reserve, so the limit on the others' bytes is exact. */
export const RESERVE_USER = 'u0';

const BODIES = { propose: proposal, request };

/** The frame, if it and its body can be read. */
function decode(item: Uint8Array) {
  try {
    const frame = decodeAs(toRelay, item);
    if (BODIES[frame.type]) decodeAs(BODIES[frame.type], frame.body);
    return frame;
  } catch {
    return undefined;
  }
}

export class HostileGuest {
  readonly #hub;
  readonly #id: string;
  readonly #inputs: GuestInputs;
  readonly #tally;
  #link;

  constructor(hub, random, user: string, tab: number, tally) {
    this.#hub = hub;
    this.#id = `${user}/${tab}`;
    this.#inputs = new GuestInputs(random, user);
    this.#tally = tally;
  }

  /** Reads what has come, and sends one frame. */
  step(): void {
    const inputs = this.#inputs;
    const { random } = inputs;
    if (this.#link?.closed || random.chance(0.002)) this.hangUp();
    if (!this.#link) return this.#greet();
    const link = this.#link;
    for (const message of link.inbox.splice(0)) {
      link.received += message.length;
      for (const frame of link.channel.read(message)) this.#follow(frame);
    }
    // A proposal before the first answer may close the connection, so it mostly waits.
    if (link.requesting && !link.answered && random.chance(0.98)) return;
    const frame = this.#frame();
    const damaged = random.chance(0.25) && this.#damage(frame);
    const read = damaged && decode(damaged);
    // Damage can ask for the reserve too.
    const fits = read && (!read.reserve || inputs.user === RESERVE_USER);
    // Most damage that is sure to close the connection is left out, or little else would happen.
    if (fits || (damaged && !read && random.chance(0.05)))
      this.#send(damaged, { mutated: true, readable: Boolean(read) });
    else this.#send(encodeAs(toRelay, frame));
  }

  hangUp(): void {
    this.#link?.listener.closed();
    this.#link = undefined;
  }

  #damage(frame): Uint8Array {
    const inputs = this.#inputs;
    const { random } = inputs;
    if (!frame.body || random.chance(0.1)) return inputs.mutate(encodeAs(toRelay, frame));
    const body = random.chance(0.2) ? inputs.mutate(frame.body) : frame.body.slice();
    // One changed bit leaves a body readable more often than other damage does.
    if (body.length === frame.body.length)
      body[random.integer(0, body.length - 1)] ^= 1 << random.integer(0, 4);
    return encodeAs(toRelay, { ...frame, body });
  }

  #greet(): void {
    const inputs = this.#inputs;
    const { random } = inputs;
    const link = { channel: new Channel(toPeer), inbox: [], received: 0, closed: false, requesting: false };
    link.listener = this.#hub.accept({
      bufferedAmount: 0,
      send: (message) => link.inbox.push(message),
      pause() {},
      resume() {},
      close: () => (link.closed = true),
    });
    this.#link = link;
    this.#tally.greetings++;
    // The rule that it gives itself must count for nothing.
    const guest = { instance: `i${random.integer(0, 3)}`, ticket: inputs.count(), rule: 'true' };
    const greeting = { ...GREETING, id: this.#id, guest };
    this.#send(encodeAs(toRelay, greeting));
  }

  #frame() {
    const inputs = this.#inputs;
    const { random } = inputs;
    const link = this.#link;
    if (random.chance(0.01)) return { ...inputs.frame(random.pick(FRAME_TYPES)), reserve: false };
    const as = random.chance(0.98) ? inputs.as : inputs.count();
    if (random.chance(0.03))
      return { type: 'alive', received: inputs.flag() ? link.received : inputs.count() };
    if (random.chance(0.02)) return { type: 'ask', want: 'page', as };
    if (random.chance(link.requesting ? 0.002 : link.answered ? 0.04 : 0.99)) {
      link.requesting = true;
      return { type: 'request', as, body: inputs.request() };
    }
    const epoch = random.chance(0.98) ? inputs.epoch : inputs.count();
    const reserve = inputs.user === RESERVE_USER && inputs.flag();
    return { type: 'propose', epoch, turn: inputs.count(), body: inputs.proposal(), reserve };
  }

  /** One frame to a message, and none once it is closed, so the relay reads each that is counted. */
  #send(item: Uint8Array, { mutated = false, readable = true } = {}): void {
    const { channel, listener } = this.#link;
    this.#tally.frames++;
    if (mutated) this.#tally.mutated++;
    if (readable) this.#tally.decoded++;
    channel.push([item]);
    for (const message of channel.drain()) listener.message(message);
  }

  #follow(frame): void {
    const inputs = this.#inputs;
    if (frame.type === 'source') [inputs.as, this.#link.requesting] = [frame.as, false];
    if (frame.type === 'running') inputs.epoch = frame.epoch;
    if (frame.type !== 'reported') return;
    const { entries, lineage, count } = decodeAs(report, frame.body);
    Object.assign(inputs, { lineage, place: count, seen: [...inputs.seen, ...entries].slice(-8) });
    if (frame.kind !== 'answer') return;
    Object.assign(this.#link, { requesting: false, answered: true });
    this.#tally.answered++;
  }
}
