import type { IncomingMessage } from 'node:http';
import type { WebSocket } from 'ws';
import { SnaproomError } from '../../lib/common/errors.js';
import { Channel, pack, type Packed } from '../../lib/wire/channel.js';
import { CLOSE_CODE, type Role, toPeer, toRelay } from '../../lib/wire/frames.js';
import { userOf } from '../../lib/wire/names.js';
import { carriesToken, readToken, RENEWAL_REVISION, TOKEN_REQUEST } from '../../lib/wire/renewal.js';
import { type Applicant, type Authorize, decide } from '../admission/authorize.js';
import { Expiry } from '../admission/expiry.js';
import type { Admission } from '../admission/verdict.js';
import type { RelayLimits } from '../common/limits.js';
import type { Logger } from '../common/log.js';
import type { Counts } from '../common/metrics.js';
import { checkIsUpToDate } from '../common/outdated.js';
import type { Reason } from '../common/reasons.js';
import type { Exchange, ServerSocket, SocketListener } from '../connections/socket.js';
import { Arrivals } from './arrivals.js';
import { admitted, readGreeting, roleIn } from './greeting.js';

export interface PeerSocketPorts {
  readonly exchange: Exchange;
  readonly limits: RelayLimits;
  readonly authorize: Authorize;
  readonly refuseOutdated: boolean;
  readonly counts: Counts;
  readonly log: Logger;
  report(error: unknown): void;
  queued(bytes: number): void;
  gone(peerSocket: PeerSocket): void;
}

/** How long a peer gets to read why it was closed. */
const CLOSE_GRACE_MS = 1000;

/** What a waiting message takes in memory beyond its bytes. */
const OVERHEAD_BYTES = 512;

const UNDECIDED: Reason = {
  code: 'TRY_AGAIN',
  message: 'The relay could not decide whom to admit. Its log says why.',
};

function firstMessage(frame: Packed): Uint8Array[] {
  const channel = new Channel(toRelay);
  channel.push(frame);
  return channel.drain();
}

/** One WebSocket: reads its greeting, has it authorized, and then joins it to the exchange until it expires. */
export class PeerSocket implements ServerSocket {
  readonly #socket: WebSocket;
  readonly #ports: PeerSocketPorts;
  readonly #arrivals: Arrivals;
  /** For the log. It never holds the token. */
  readonly #who: { address?: string; room?: string; id?: string; role?: Role };
  #request?: IncomingMessage;
  #role: Role | 'greeting' = 'greeting';
  #listener?: SocketListener;
  /** Present if the admission expires. */
  #expiry?: Expiry;
  /** Messages that came while the greeting was being authorized. */
  #early?: Uint8Array[];
  #timer?: NodeJS.Timeout;
  /** Messages behind the one that the network is taking. */
  #waiting = 0;
  #closed = false;

  constructor(socket: WebSocket, request: IncomingMessage, ports: PeerSocketPorts) {
    this.#socket = socket;
    this.#request = request;
    this.#ports = ports;
    this.#arrivals = new Arrivals(request.socket, socket);
    this.#who = { address: request.socket.remoteAddress };
    ports.counts.connections.greeting++;
    this.#after(ports.limits.greetingMs, () =>
      this.refuse({ code: 'SILENT', message: 'No greeting came in time.' }),
    );
    socket.on('message', (message: Buffer) => this.#read(message));
    socket.on('ping', (data) => this.bufferedAmount === 0 && socket.pong(data));
    socket.on('error', () => this.#end('BAD_FRAME'));
    socket.on('close', () => {
      clearTimeout(this.#timer);
      this.#expiry?.stop();
      this.#closed = true;
      ports.counts.connections[this.#role]--;
      this.#listener?.closed();
      ports.gone(this);
    });
  }

  get bufferedAmount(): number {
    return this.#closed ? 0 : this.#socket.bufferedAmount + this.#waiting * OVERHEAD_BYTES;
  }

  send(message: Uint8Array): void {
    if (this.#closed) return;
    const { counts } = this.#ports;
    counts.messages.out++;
    counts.bytes.out += message.length;
    if (this.#socket.bufferedAmount === 0) {
      this.#socket.send(message);
    } else {
      // A message that waits must not pin the shared buffer that it was written in.
      this.#waiting++;
      this.#socket.send(new Uint8Array(message), () => this.#waiting--);
    }
    this.#ports.queued(message.length + OVERHEAD_BYTES);
  }

  progressed(): boolean {
    return this.#arrivals.progressed();
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(code: string): void {
    if (!this.#noteClose(code)) return;
    this.#socket.close(CLOSE_CODE, code);
    this.#socket.resume();
    this.#after(CLOSE_GRACE_MS, () => this.#socket.terminate());
  }

  /** Frees what is queued at once, so the peer is not told why. */
  cut(code: string): void {
    if (this.#noteClose(code)) this.#socket.terminate();
  }

  /** Once the exchange numbers the frames, only the code can be sent. */
  refuse(reason: Reason): void {
    if (!this.#listener) this.send(firstMessage(pack(toPeer, { type: 'close', ...reason }))[0]);
    this.#end(reason.code);
  }

  #end(code: string): void {
    this.close(code);
    this.#listener?.closed();
  }

  #noteClose(code: string): boolean {
    if (this.#closed) return false;
    const { counts, log } = this.#ports;
    counts.closes[code] = (counts.closes[code] ?? 0) + 1;
    log[code === 'LEFT' || code === 'IDLE' ? 'debug' : 'info']({ ...this.#who, code }, 'Closed a connection');
    this.#expiry?.stop();
    return (this.#closed = true);
  }

  #read(message: Uint8Array): void {
    if (this.#closed) return;
    const { counts } = this.#ports;
    counts.messages.in++;
    counts.bytes.in += message.length;
    if (this.#early && carriesToken(message)) return this.#renew(message);
    if (this.#listener) return this.#listener.message(message);
    if (this.#early) return void this.#early.push(message);
    this.#early = [];
    this.pause();
    this.#admit(message).catch((error: unknown) => {
      if (error instanceof SnaproomError) return this.refuse({ code: error.code, message: error.message });
      this.#ports.report(error);
      this.refuse(UNDECIDED);
    });
  }

  async #admit(message: Uint8Array): Promise<void> {
    const greeting = readGreeting(message);
    const { exchange, counts, log } = this.#ports;
    const role = roleIn(greeting);
    const room = 'room' in greeting ? greeting.room : undefined;
    Object.assign(this.#who, { room, id: greeting.id, role });
    if (this.#ports.refuseOutdated) checkIsUpToDate(greeting);
    const applicant = { room, id: greeting.id, user: userOf(greeting.id), role, request: this.#request! };
    this.#request = undefined;
    clearTimeout(this.#timer);
    const admission = await decide({ ...applicant, token: greeting.token ?? undefined }, this.#ports);
    if (this.#closed) return;
    const passedOn = firstMessage(pack(toRelay, admitted(greeting, admission)));
    counts.connections.greeting--;
    counts.connections[(this.#role = role)]++;
    log.debug(this.#who, 'Admitted a connection');
    if (admission.expiresAt < Infinity)
      this.#startExpiry(applicant, admission, greeting.revision >= RENEWAL_REVISION);
    this.resume();
    this.#listener = exchange.accept(this, room, role === 'keeper');
    for (const message of [...passedOn, ...this.#early!.splice(0)]) this.#listener.message(message);
  }

  #startExpiry(applicant: Omit<Applicant, 'token'>, { expiresAt, rule }: Admission, renews: boolean): void {
    const { log, report } = this.#ports;
    this.#expiry = new Expiry(expiresAt, {
      renewal: renews
        ? {
            ask: () => this.send(TOKEN_REQUEST),
            decide: async (token) => {
              const renewed = await decide({ ...applicant, token }, this.#ports);
              // The room learns a rule only from a greeting.
              if (renewed.rule !== rule && !this.#closed) this.#end('TRY_AGAIN');
              return renewed.expiresAt;
            },
            renewed: () => log.debug(this.#who, 'Renewed an admission'),
            failed: (error) => {
              if (!(error instanceof SnaproomError)) return report(error);
              log.info({ ...this.#who, code: error.code }, 'Refused a renewal');
            },
          }
        : undefined,
      expired: () => this.#end('TOKEN_EXPIRED'),
    });
  }

  /** The message ends here, whatever it holds, so its token never passes through Redis. */
  #renew(message: Uint8Array): void {
    const token = readToken(message);
    if (token === undefined || !this.#expiry?.offer(token)) this.#end('BAD_FRAME');
  }

  #after(delayMs: number, then: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(then, delayMs);
  }
}
