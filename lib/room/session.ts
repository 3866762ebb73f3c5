import { type ErrorCode, SnaproomError } from '../errors.js';
import type { Entries, Entry } from '../protocol/entries.js';
import { Operations } from '../protocol/operations.js';
import { Peer } from '../protocol/peer.js';
import { Replica } from '../protocol/replica.js';
import { EPHEMERAL } from '../protocol/scopes.js';
import { type ToRelay, WIRE_VERSION } from '../wire/frames.js';
import { fingerprintOf } from '../wire/seal.js';
import { type Cipher, noCipher } from './cipher.js';
import { Connection, type Loss } from './connection.js';
import { Events } from './events.js';
import { readRows } from './format.js';
import { Journal, storeError } from './journal.js';
import type { Settings } from './options.js';
import type { Home, Platform } from './platform.js';
import { Standing } from './standing.js';

export interface Seating extends Settings {
  url: string;
  room: string;
  keeper: boolean;
}

export interface SessionListener {
  /** The agreed state moved on by these entries. The first call brings the whole of it. */
  agreed(changed: readonly Entry[]): void;
  /** The session is over, of its own accord if there is an error. */
  ending(error?: SnaproomError): void;
}

/** Trying again would meet the same refusal. */
const FATAL = new Set<unknown>([
  'ID_TAKEN',
  'ROOM_FULL',
  'WRONG_SECRET',
  'WRONG_VERSION',
  'BAD_FRAME',
  'FRAME_TOO_LARGE',
]);
/** Longer than the longest backoff, so peers that are only reconnecting are back before it ends. */
const RECOVER_AFTER_MS = 5000;
const GOODBYE_MS = 2000;
/** Longer, in all, than the relay waits for a keeper. */
const GOODBYE_ROUNDS = 7;

/** One peer in one room, from opening its store to closing it: wires the protocol to a connection and a journal. */
export class Session {
  readonly events: Events;
  readonly standing: Standing;
  readonly operations = new Operations();
  cipher: Cipher = noCipher;
  readonly #seating: Seating;
  readonly #platform: Platform;
  readonly #listener: SessionListener;
  readonly #connection: Connection;
  readonly #instance: string;
  readonly #home?: Home;
  readonly #randomId: string;
  readonly #unwatchPage?: () => void;
  readonly #started: Promise<void>;
  #replica?: Replica;
  #journal?: Journal;
  #peer?: Peer;
  #durable = false;
  /** Stored entries that the listener hears of only once the room is live. */
  #withheld: Entry[] = [];
  #ticket = 0;
  #flushPending = false;
  #cancelRecovery?: () => void;
  #cancelGoodbye?: () => void;
  #ended?: Promise<void>;

  constructor(seating: Seating, platform: Platform, listener: SessionListener) {
    this.#seating = seating;
    this.#platform = platform;
    this.#listener = listener;
    this.#instance = platform.newId();
    this.#randomId = seating.id ?? platform.newId();
    if (!seating.store) this.#home = platform.home?.(seating.url, seating.room);
    this.events = new Events(platform.report);
    this.standing = new Standing(seating.url, this.events);
    this.#connection = new Connection(seating.url, platform, {
      greeting: () => this.#hello(),
      frame: (frame) => {
        if (frame.type === 'welcome') [this.#ticket, this.standing.outage] = [frame.ticket, undefined];
        this.#peer!.receive(frame);
      },
      read: () => this.wake(),
      lost: (loss) => this.#lost(loss),
    });
    this.#unwatchPage = platform.watchPage?.({
      left: () => this.#connection.suspend(),
      woke: () => this.redial(),
    });
    if (seating.onOrphaned === 'recover') this.standing.watch(() => this.#planRecovery());
    // Starting in a later microtask lets a caller add listeners first, or leave before anything is opened.
    this.#started = Promise.resolve()
      .then(() => this.#start())
      .catch((error: unknown) => void this.end(storeError(error)));
  }

  get id(): string {
    return this.#seating.id ?? this.#home?.id ?? this.#randomId;
  }

  get held(): Entries | undefined {
    return this.#replica?.held;
  }

  /** Flushes in a microtask, so the calls and messages of one turn share their frames. */
  wake(): void {
    if (this.#flushPending) return;
    this.#flushPending = true;
    void Promise.resolve().then(() => {
      this.#flushPending = false;
      this.#peer?.flush();
      this.#connection.flush();
    });
  }

  /** Cuts a backoff short. */
  redial(): void {
    if (this.#peer) this.#connection.dial();
  }

  recover(): void {
    this.#peer?.recover();
    this.wake();
  }

  /** Tells the relay, stays until the room has been handed over, and ends. */
  async leave(): Promise<void> {
    this.#home?.release();
    if (this.#connection.isOpen && !this.#cancelGoodbye) {
      this.#connection.send({ type: 'leave' });
      this.wake();
      this.#awaitFarewell();
    }
    if (this.#connection.isOpen) await new Promise<void>((resolve) => this.#onceClosed(resolve));
    await this.end();
  }

  /** Frees the socket and the timers at once, and resolves when the store is closed. */
  end(error?: SnaproomError): Promise<void> {
    if (this.#ended) return this.#ended;
    this.#ended = this.#started
      .then(() => this.#journal?.close())
      .catch((cause: unknown) => this.events.emit('error', storeError(cause)));
    this.#home?.release();
    this.#unwatchPage?.();
    this.#connection.close();
    this.#peer?.disconnected();
    this.#cancelGoodbye?.();
    this.#listener.ending(error);
    if (error) this.events.emit('error', error);
    this.standing.set('closed');
    return this.#ended;
  }

  async #start(): Promise<void> {
    if (this.#ended) return;
    const { secret, room } = this.#seating;
    if (secret) this.cipher = (await import('./secret.js')).cipherFor(secret, room);
    const replica = (this.#replica = await this.#load());
    if (this.#ended) return;
    this.#showStored(replica);
    if (!this.#journal || replica.position.lineage > 0) return this.#connect(replica);
    // A record must not name a replica that a crash could still erase: the room would wait for it for ever.
    replica.takeBase(replica.position);
    this.#journal.whenStored(() => this.#connect(replica));
  }

  #showStored(replica: Replica): void {
    const { fingerprint } = this.cipher;
    const readable =
      replica.position.epoch > 0 && (fingerprintOf(replica.held) ?? fingerprint) === fingerprint;
    // Whoever wrote the ephemeral entries may be long gone.
    const shows = ({ key }: Entry): boolean => readable && key[0] !== EPHEMERAL;
    const stored = replica.agreed();
    this.#withheld = stored.filter((entry) => !shows(entry));
    if (readable) this.#listener.agreed(stored.filter(shows));
  }

  #connect(replica: Replica): void {
    this.#peer = new Peer(replica, this.operations, {
      send: (frame) => this.#connection.send(frame),
      whenStored: (then) => (this.#journal ? this.#journal.whenStored(then) : then()),
      wake: () => this.wake(),
      agreed: (changed) => {
        this.#journal?.noteAgreement();
        this.#listener.agreed(
          changed.concat(this.#withheld.splice(0).map((entry) => replica.agreedAt(entry))),
        );
      },
      opened: (epoch, seats, recovered) => {
        this.#connection.succeeded();
        this.standing.set('live', seats, undefined, epoch);
        if (recovered) this.events.emit('recovered');
      },
      waiting: (seats, why) => this.standing.set('waiting', seats, why),
      reconnect: (why) => this.#connection.drop(why),
    });
    this.#connection.dial();
  }

  async #load(): Promise<Replica> {
    const { room, url, store } = this.#seating;
    const opened = await (store ? store.open({ name: room, url }) : this.#home?.open());
    if (!opened) return new Replica(this.#platform.newId());
    this.#durable = store?.durable ?? true;
    let replica: Replica;
    try {
      replica = readRows(room, opened.rows) ?? new Replica(this.#platform.newId());
    } catch (error) {
      await opened.close();
      throw error;
    }
    this.#journal = new Journal(room, replica, opened, {
      clock: this.#platform.clock,
      committed: () => this.wake(),
      failed: (error) => void this.end(error),
    });
    return replica;
  }

  #hello(): ToRelay {
    const { room, keeper, minMembers } = this.#seating;
    const { id: replica, position, held } = this.#replica!;
    const peer = { id: this.id, keeper, minMembers, instance: this.#instance, ticket: this.#ticket };
    return {
      type: 'hello',
      version: WIRE_VERSION,
      room,
      ...peer,
      replica,
      position,
      durable: this.#durable,
      secret: this.cipher.fingerprint,
      sealed: fingerprintOf(held),
    };
  }

  #lost({ code, message, welcomed }: Loss): void {
    if (code === 'ORPHANED') return void this.end(new SnaproomError(code, message));
    if (this.#cancelGoodbye || code === 'IDLE') return void this.end();
    if (FATAL.has(code)) return void this.end(new SnaproomError(code as ErrorCode, message));
    this.#peer!.disconnected();
    const storeFailed = code?.startsWith('STORE_');
    const known = this.standing.outage;
    if (storeFailed) this.standing.outage = new SnaproomError(code as ErrorCode, message);
    else if (!welcomed) this.standing.outage = unreachable(this.#seating.url, message);
    if (this.standing.outage && !known) this.events.emit('error', this.standing.outage);
    this.standing.set('connecting');
  }

  #planRecovery(): void {
    if (this.standing.wait?.orphaned) {
      this.#cancelRecovery ??= this.#platform.clock.after(RECOVER_AFTER_MS, () => {
        this.#cancelRecovery = undefined;
        this.recover();
      });
    } else {
      this.#cancelRecovery?.();
      this.#cancelRecovery = undefined;
    }
  }

  // This peer may have the only copy. It stays while the relay is at work, and for as long as a fetch takes.
  #awaitFarewell(round = 1): void {
    const heard = this.#connection.messages;
    this.#cancelGoodbye = this.#platform.clock.after(GOODBYE_MS, () => {
      const atWork = this.#connection.messages > heard && round < GOODBYE_ROUNDS;
      if (atWork || this.#peer?.serving) this.#awaitFarewell(round + 1);
      else void this.end();
    });
  }

  #onceClosed(then: () => void): void {
    this.standing.watch(() => this.standing.status === 'closed' && then());
  }
}

export function unreachable(url: string, why: string): SnaproomError {
  return new SnaproomError('UNREACHABLE', `Cannot reach the relay at ${url}: ${why.replace(/\.$/, '')}.`);
}
