import { SnaproomError } from '../common/errors.js';
import type { Entries, Entry } from '../protocol/entries.js';
import type { Guest } from '../protocol/guest.js';
import { Interests } from '../protocol/interests.js';
import { Operations } from '../protocol/operations.js';
import { Peer, type PeerPorts } from '../protocol/peer.js';
import { Replica } from '../protocol/replica.js';
import { scopeOf } from '../protocol/scopes.js';
import type { Watcher } from '../protocol/watcher.js';
import { readRows } from '../storage/format.js';
import { Journal, storeError } from '../storage/journal.js';
import { type Greeting, type Role, WIRE_REVISION, WIRE_VERSION } from '../wire/frames.js';
import { fingerprintOf } from '../wire/seal.js';
import { type Cipher, noCipher } from './cipher.js';
import { Connection, type Loss } from './connection.js';
import { Events } from './events.js';
import type { Settings } from './options.js';
import type { DefaultStore, Platform } from './platform.js';
import { RoomStatus } from './status.js';

export interface SessionSettings extends Omit<Settings, 'role'> {
  urls: readonly string[];
  room: string;
  role: Role;
}

interface SessionListener {
  /** The agreed state moved on by these entries. The first call brings the whole of it. */
  agreed(changed: readonly Entry[], arrived?: readonly string[]): void;
  /** The session is over, of its own accord if there is an error. */
  ending(error?: SnaproomError): void;
}

/** Longer than the longest backoff, so peers that are only reconnecting are back before it ends. */
const RECOVER_AFTER_MS = 5000;
/** How long a store may hold up the room. A member gets longer, because its locks go with its seat. */
const STALLED_SECONDS = { keeper: 1, member: 5 };
const LEAVE_MS = 2000;
/** Longer, in all, than the relay waits for a keeper. */
const LEAVE_ROUNDS = 7;

/** One peer in one room, from opening its store to closing it: wires the protocol to a connection and a journal. */
export class Session {
  readonly events: Events;
  readonly status: RoomStatus;
  readonly operations = new Operations();
  /** Set for a guest. */
  readonly interests?: Interests;
  cipher: Cipher = noCipher;
  readonly #settings: SessionSettings;
  readonly #platform: Platform;
  readonly #listener: SessionListener;
  readonly #connection: Connection;
  readonly #url: string;
  readonly #instance: string;
  readonly #defaultStore?: DefaultStore;
  readonly #randomId: string;
  readonly #unwatchPage?: () => void;
  readonly #started: Promise<void>;
  #replica?: Replica;
  #journal?: Journal;
  #peer?: Peer | Watcher | Guest;
  #durable = false;
  /** Stored entries that the listener hears of only once the room is live. */
  #withheld: Entry[] = [];
  #ticket: number | null = null;
  #flushPending = false;
  #cancelRecovery?: () => void;
  #cancelLeave?: () => void;
  #ended?: Promise<void>;

  constructor(settings: SessionSettings, platform: Platform, listener: SessionListener) {
    this.#settings = settings;
    this.#platform = platform;
    this.#listener = listener;
    this.#instance = platform.newId();
    this.#randomId = settings.id ?? platform.newId();
    const { urls, room, role, token } = settings;
    // The order of a list of addresses must not decide which replica is used.
    this.#url = [...urls].sort()[0];
    if (role === 'guest') this.interests = new Interests(settings.secret !== undefined, () => this.wake());
    if (!settings.store && this.hasSeat) this.#defaultStore = platform.defaultStore?.(this.#url, room);
    this.events = new Events(platform.report);
    this.status = new RoomStatus(urls.join(' or '), this.events);
    const ask = typeof token === 'function' ? () => token({ room, id: this.id, role }) : token;
    this.#connection = new Connection({ urls, token: ask }, platform, {
      greeting: (token) => this.#greeting(token),
      frame: (frame) => {
        if (frame.type === 'welcome')
          [this.#ticket, this.status.outage] = [frame.ticket ?? this.#ticket, undefined];
        this.#peer!.receive(frame);
      },
      read: () => this.wake(),
      flushing: () => this.#peer instanceof Peer && this.#peer.sendGathered(),
      lost: (loss) => this.#lost(loss),
      notRenewed: (error) => this.events.emit('error', error),
    });
    this.#unwatchPage = platform.watchPage?.({
      left: () => this.#connection.suspend(),
      woke: () => this.redial(),
    });
    if (settings.onOrphaned === 'recover') this.status.watch(() => this.#planRecovery());
    // Starting in a later microtask lets a caller add listeners first, or leave before anything is opened.
    this.#started = Promise.resolve()
      .then(() => this.#start())
      .catch((error: unknown) => void this.end(storeError(error)));
  }

  get id(): string {
    const { id = this.#defaultStore?.id ?? this.#randomId, user } = this.#settings;
    return user === undefined ? id : `${user}/${id}`;
  }

  get watches(): boolean {
    return this.#settings.role === 'watcher';
  }

  /** Whether its role is one that takes a seat. */
  get hasSeat(): boolean {
    return !this.watches && !this.interests;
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
      this.#connection.flushSoon();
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
    this.#defaultStore?.release();
    if (!this.hasSeat) return this.end();
    if (this.#connection.isOpen && !this.#cancelLeave) {
      this.#connection.send({ type: 'leave' });
      this.wake();
      this.#awaitRelayClose();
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
    this.#defaultStore?.release();
    this.#unwatchPage?.();
    this.#connection.close();
    this.#peer?.disconnected();
    this.#cancelLeave?.();
    this.#listener.ending(error);
    if (error) this.events.emit('error', error);
    this.status.set('closed');
    return this.#ended;
  }

  async #start(): Promise<void> {
    if (this.#ended) return;
    const { secret, room } = this.#settings;
    if (secret) this.cipher = (await import('./secret.js')).cipherFor(secret, room);
    const Kind = this.watches ? (await import('../protocol/watcher.js')).Watcher : Peer;
    const guests = this.interests && (await import('../protocol/guest.js'));
    const replica = (this.#replica = await this.#load());
    if (this.#ended) return;
    const connect = (): void => {
      const parts = [replica, this.operations, this.#portsFor(replica)] as const;
      const stamp = { id: this.id, instance: this.#instance };
      this.#peer = guests ? new guests.Guest(...parts, this.interests!, stamp) : new Kind(...parts);
      this.#connection.dial();
    };
    this.#showStored(replica);
    if (!this.#journal || replica.position.lineage !== null) return connect();
    // A record must not name a replica that a crash could still erase: the room would wait for it for ever.
    replica.takeBase(replica.position);
    this.#journal.whenStored(connect);
  }

  #showStored(replica: Replica): void {
    const { fingerprint } = this.cipher;
    const readable =
      replica.position.epoch !== null && (fingerprintOf(replica.held) ?? fingerprint) === fingerprint;
    // Whoever wrote the ephemeral entries may be long gone.
    const shows = (entry: Entry): boolean => readable && scopeOf(entry) !== 'ephemeral';
    const stored = replica.agreed();
    this.#withheld = stored.filter((entry) => !shows(entry));
    if (readable) this.#listener.agreed(stored.filter(shows));
  }

  #portsFor(replica: Replica): PeerPorts {
    return {
      send: (frame) => this.#connection.send(frame),
      whenStored: (then) => (this.#journal ? this.#journal.whenStored(then) : then()),
      wake: () => this.wake(),
      after: (ms, then) => this.#platform.clock.after(ms, then),
      agreed: (changed, arrived) => {
        this.#journal?.noteAgreement();
        this.#listener.agreed(
          changed.concat(this.#withheld.splice(0).map((entry) => replica.agreedAt(entry))),
          arrived,
        );
      },
      opened: (epoch, seats, recovered, sequencedSince = null) => {
        this.status.sequencedSince = sequencedSince;
        this.#connection.succeeded();
        this.status.set('live', seats, undefined, epoch);
        if (recovered) this.events.emit('recovered');
      },
      waiting: (seats, why) => this.status.set('waiting', seats, why),
      unseated: () => this.status.unseat(),
      reconnect: (why) => this.#connection.drop(why),
    };
  }

  async #load(): Promise<Replica> {
    const { room, store } = this.#settings;
    const opened = await (store ? store.open({ name: room, url: this.#url }) : this.#defaultStore?.open());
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
      later: this.#platform.later ?? ((then) => then()),
      committed: () => this.wake(),
      stalled: (seconds) => this.#stalled(seconds),
      failed: (error) => void this.end(error),
    });
    return replica;
  }

  #stalled(seconds: number): void {
    if (seconds < STALLED_SECONDS[this.#settings.role === 'keeper' ? 'keeper' : 'member']) return;
    if (this.#peer instanceof Peer) this.#peer.stalled();
    this.wake();
  }

  #greeting(token: string | null): Greeting {
    const { room, role, minMembers } = this.#settings;
    const wire = { version: WIRE_VERSION, revision: WIRE_REVISION };
    const common = { ...wire, room, id: this.id, secret: this.cipher.fingerprint, token };
    const guest = this.interests ? { instance: this.#instance, ticket: this.#ticket, rule: '' } : null;
    if (!this.hasSeat) return { type: 'watch', ...common, guest };
    const { id: replica, position, held } = this.#replica!;
    return {
      type: 'hello',
      ...common,
      keeper: role === 'keeper',
      minMembers,
      instance: this.#instance,
      ticket: this.#ticket,
      replica,
      position,
      durable: this.#durable,
      sealed: fingerprintOf(held),
    };
  }

  #lost({ code, message, refusal, outage }: Loss): void {
    if (code === 'ORPHANED') return void this.end(new SnaproomError(code, message));
    if (this.#cancelLeave || code === 'IDLE') return void this.end();
    if (refusal) return void this.end(refusal);
    this.#peer!.disconnected();
    const known = this.status.outage;
    this.status.outage = outage ?? known;
    if (outage && !known) this.events.emit('error', outage);
    this.status.set('connecting');
  }

  #planRecovery(): void {
    if (this.status.wait?.orphaned) {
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
  #awaitRelayClose(round = 1): void {
    const heard = this.#connection.messages;
    this.#cancelLeave = this.#platform.clock.after(LEAVE_MS, () => {
      const atWork = this.#connection.messages > heard && round < LEAVE_ROUNDS;
      if (atWork || this.#peer?.serving) this.#awaitRelayClose(round + 1);
      else void this.end();
    });
  }

  #onceClosed(then: () => void): void {
    this.status.watch(() => this.status.current === 'closed' && then());
  }
}
