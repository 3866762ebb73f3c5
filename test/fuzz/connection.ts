// One connection of the fuzzer. It follows the protocol just far enough to get a seat.
import { once } from 'node:events';
import { WebSocket } from 'ws';
import { Random } from '../../lib/sim/random.js';
import { encodeAs } from '../../lib/wire/bodies.js';
import { Channel, pack } from '../../lib/wire/channel.js';
import { toPeer, toRelay } from '../../lib/wire/frames.js';
import { FRAME_TYPES, Inputs } from './inputs.js';

const OFTEN = ['send', 'send', 'send', 'transfer', 'tell', 'alive', 'propose', 'report', 'weighed'];
const SELDOM = ['seat', 'offer', 'ready', 'renew', 'recover', 'blame', 'leave', 'stalled', 'copied'];

/** Each role's greeting, the frames that the relay takes from it, and how many batches of them it sends at most. */
const ROLES = {
  stranger: {},
  member: { greeting: 'hello', often: OFTEN, seldom: SELDOM },
  watcher: { greeting: 'watch', often: ['ask', 'ask', 'alive'], most: 6 },
  guest: { greeting: 'watch', often: ['propose', 'propose', 'alive'], seldom: ['request', 'ask'], most: 6 },
  keeper: { greeting: 'hello', keeper: true, often: OFTEN, seldom: SELDOM },
  'waiting keeper': { greeting: 'enlist', often: ['decline', 'alive'], most: 2 },
};
export const ROLE_NAMES = Object.keys(ROLES);

function decodes(item: Uint8Array): string | undefined {
  try {
    return new Channel(toRelay).read(Buffer.concat([Uint8Array.of(0), item]))[0]?.type;
  } catch {
    return undefined;
  }
}

class Connection {
  /** Frames that are known to have been read. Those behind one that closed the connection are left out. */
  read = { generated: 0, mutated: 0 };
  seated = false;
  readonly #socket: WebSocket;
  readonly #channel = new Channel(toPeer);
  readonly #inputs: Inputs;
  readonly #closed: Promise<boolean>;
  #isGuest = false;
  #answered?: (open: boolean) => void;

  constructor(url: string, seed: number) {
    this.#inputs = new Inputs(new Random(seed));
    this.#socket = new WebSocket(url).on('error', () => {});
    this.#closed = new Promise((resolve) => this.#socket.on('close', () => resolve(false)));
    this.#socket.on('pong', () => this.#answered?.(true));
    this.#socket.on('message', (message: Buffer) => {
      for (const frame of this.#channel.read(message)) this.#follow(frame);
      this.#flush();
    });
  }

  async run(role: string, room: string): Promise<void> {
    const inputs = this.#inputs;
    const { random } = inputs;
    const { greeting, keeper = false, often, seldom = often, most = 16 } = ROLES[role];
    const guest = role === 'guest' ? { instance: 'i', ticket: null, rule: inputs.word() } : null;
    const item = (type) => encodeAs(toRelay, { ...inputs.frame(type, room), keeper, guest });
    await once(this.#socket, 'open');
    if (greeting && !(await this.#send([item(greeting)], 0))) return;
    for (let batches = greeting ? random.integer(0, most) : 0; batches > 0; batches--) {
      const items = [];
      let mutated = 0;
      for (let size = random.integer(1, 40); size > 0; size--) {
        const whole = item(random.pick(random.chance(0.97) ? often : seldom));
        // Damage that the relay is sure to refuse is saved for the end.
        const damaged = inputs.mutate(whole);
        const survives = often.includes(decodes(damaged));
        items.push(survives ? damaged : whole);
        mutated += Number(survives);
      }
      if (!(await this.#send(items, mutated))) return;
    }
    const last = item(random.pick(greeting || inputs.flag() ? FRAME_TYPES : FRAME_TYPES.slice(0, 3)));
    if (random.chance(0.1)) await this.#send([last], 0);
    else if (random.chance(0.8)) await this.#send([inputs.mutate(last)], 1);
    else await this.#send([last], 1, (message) => inputs.mutate(message));
  }

  end(): Promise<unknown> {
    this.#socket.terminate();
    return this.#closed;
  }

  /** A pong shows that the relay has read all that came before the ping. Gives whether it is still open. */
  async #send(items: Uint8Array[], mutated: number, damage?): Promise<boolean> {
    if (this.#socket.readyState !== WebSocket.OPEN) return false;
    this.#channel.push(items);
    this.#flush(damage);
    this.#socket.ping();
    // The relay skips a pong while it has something queued.
    const timer = setInterval(() => this.#socket.ping(), 200);
    const open = await Promise.race([this.#closed, new Promise((resolve) => (this.#answered = resolve))]);
    clearInterval(timer);
    if (open || items.length === 1) {
      this.read.generated += items.length - mutated;
      this.read.mutated += mutated;
    }
    return open;
  }

  #flush(damage = (message) => message): void {
    for (const message of this.#channel.drain()) this.#socket.send(damage(message));
  }

  #follow(frame): void {
    const inputs = this.#inputs;
    const say = (answer) => this.#channel.push(pack(toRelay, answer));
    if (frame.type === 'probe') say({ type: 'alive' });
    if (frame.type === 'keep') say({ type: 'decline', room: frame.room });
    if (frame.type === 'prefetch') say({ type: 'seat' });
    if (frame.type === 'open') this.seated = true;
    if (frame.type === 'source') inputs.as = frame.as;
    if (frame.type === 'welcome') this.#isGuest = frame.subtotal !== null;
    if (frame.type === 'source' && this.#isGuest)
      say({ type: 'request', as: frame.as, body: inputs.request() });
    if (frame.type === 'running') inputs.epoch = frame.epoch;
    if (frame.type !== 'prepare') return;
    const { epoch, seats } = frame;
    Object.assign(inputs, { epoch, conns: seats.map(({ conn }) => conn) });
    say({ type: 'offer', epoch, holds: false, label: 0, lineage: 0 });
    say({ type: 'ready', epoch, empty: true });
  }
}

/** Runs one connection to its end. */
export async function visit(url: string, seed: number, role: string, room: string) {
  const connection = new Connection(url, seed);
  try {
    await connection.run(role, room);
  } finally {
    await connection.end();
  }
  return { ...connection.read, seated: Number(connection.seated) };
}
