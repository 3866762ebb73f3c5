import { SnaproomError } from '../../lib/common/errors.js';
import { pack } from '../../lib/wire/channel.js';
import { type Frame, toPeer, type ToRelay } from '../../lib/wire/frames.js';
import { unpackNumbers } from '../../lib/wire/guests.js';
import { limits } from '../../lib/wire/limits.js';
import type { RelayLimits } from '../common/limits.js';
import { type Reason, RECONNECTED, TAKEN } from '../common/reasons.js';
import type { Connection } from '../connections/connection.js';
import { Lag } from '../connections/lag.js';
import type { GuestAccess } from '../epochs/guest-access.js';
import type { GuestList } from '../epochs/guest-list.js';
import type { Notice } from '../epochs/handover.js';
import { Accounts } from './accounts.js';
import type { Time } from './bucket.js';
import { Feeds } from './feeds.js';
import { type Guest, send } from './guest.js';
import { Proposals } from './proposals.js';
import type { WriteRule } from './write-rule.js';

export interface GuestPorts extends Time {
  readonly limits: RelayLimits;
  /** A number that no guest or watcher of this room has had. */
  newNumber(): number;
  proposed(): void;
  refused(code: string): void;
}

const OLDER_PROTOCOL: Reason = {
  code: 'TRY_AGAIN',
  message: 'An older peer has joined, so guests can only read.',
};
const NEW_BASE: Reason = {
  code: 'TRY_AGAIN',
  message: "The room may have lost this guest's ephemeral entries.",
};

/** A room's guests: who is there, and what the seats must hear of their coming and going. */
export class Guests implements GuestList {
  readonly #ports: GuestPorts;
  readonly #access: GuestAccess;
  readonly #byConnection = new Map<Connection, Guest>();
  readonly #byId = new Map<string, Guest>();
  readonly #accounts: Accounts;
  readonly #feeds: Feeds;
  readonly #proposals: Proposals;
  /** Subtotals that guests have had, and that are free again. */
  readonly #freeSubtotals: number[] = [];
  /** Those who were listed in the last prepare, and went before that epoch opened. */
  #departed: Guest[] = [];
  #notice?: Notice;
  #secret: string | null = null;
  /** False from the prepare of an epoch with no sequencer until one with a sequencer opens. */
  admits = true;

  constructor(access: GuestAccess, ports: GuestPorts) {
    this.#ports = ports;
    this.#access = access;
    this.#accounts = new Accounts(ports.limits.guestRate, ports);
    this.#feeds = new Feeds({
      newNumber: ports.newNumber,
      firstRequest: (guest) => this.#proposals.drop(guest),
    });
    const close = (guest: Guest, reason: Reason): void => this.#close(guest, reason);
    this.#proposals = new Proposals({ ...ports, access, close, source: () => this.#feeds.source });
  }

  get size(): number {
    return this.#byConnection.size;
  }

  has(connection: Connection): boolean {
    return this.#byConnection.has(connection);
  }

  arrive(connection: Connection, { id, secret, guest: claimed }: Frame<'watch'>, nowMs: number): void {
    const { instance, rule } = claimed!;
    const rival = this.#byId.get(id);
    const ticket = claimed!.ticket ?? this.#access.newTicket(nowMs);
    const outranked = rival && rival.instance !== instance && rival.ticket > ticket;
    const refusal =
      this.#access.mismatchOf(secret) ??
      (rival ? undefined : this.#fullFor(id)) ??
      (outranked ? TAKEN : this.#access.claimId(id, ticket));
    if (refusal) return connection.close(refusal);
    if (rival) this.#close(rival, rival.instance === instance ? RECONNECTED : TAKEN);
    const subtotal = this.#freeSubtotals.pop() ?? this.size + 1;
    // Whoever admitted it has put the rule there. With none, it writes nothing.
    const guest: Guest = {
      connection,
      id,
      instance,
      ticket,
      secret,
      subtotal,
      rule: JSON.parse(rule || '{}') as WriteRule,
      account: this.#accounts.open(id),
      number: 0,
      hasRequested: false,
      ephemeral: false,
    };
    this.#byConnection.set(connection, guest);
    this.#byId.set(id, guest);
    connection.lag = new Lag(this.#ports.elapsedMs);
    connection.welcome(ticket, subtotal);
    this.#feeds.attach(guest);
    if (this.#notice) send(connection, this.#notice);
  }

  /** Throws for a frame that no guest sends. */
  receive(connection: Connection, frame: ToRelay): void {
    const guest = this.#byConnection.get(connection)!;
    switch (frame.type) {
      case 'alive':
        return this.#feeds.attach(guest);
      case 'propose':
        if (!guest.hasRequested)
          throw new SnaproomError('BAD_FRAME', 'A guest must make a request before it proposes.');
        return this.#proposals.propose(guest, frame);
      case 'request':
        return this.#feeds.request(guest, frame);
      case 'ask':
        return this.#feeds.ask(guest, frame);
      default:
        throw new SnaproomError('BAD_FRAME', `A guest cannot send "${frame.type}".`);
    }
  }

  fromSource(from: Connection, frame: Frame<'report' | 'weighed'>): void {
    const feeds = this.#feeds;
    if (from !== feeds.source) return;
    if (frame.type === 'weighed') return this.#proposals.weighed(frame);
    if (frame.usage) this.#proposals.reported(feeds.guestWith(unpackNumbers(frame.to)[0]), frame.usage);
    feeds.report(frame);
  }

  depart(connection: Connection): void {
    const guest = this.#byConnection.get(connection)!;
    this.#byConnection.delete(connection);
    this.#byId.delete(guest.id);
    this.#feeds.detach(guest);
    this.#proposals.drop(guest);
    this.#accounts.close(guest.id);
    this.#freeSubtotals.push(guest.subtotal);
    if (guest.ephemeral) this.#departed.push(guest);
    this.#sequenceDepartures();
  }

  /** Follows the room. `source` is that of the running epoch. */
  update(notice: Notice | undefined, secret: string | null, source: Connection | undefined): void {
    if (secret !== this.#secret) {
      this.#secret = secret;
      for (const guest of this.#byConnection.values()) {
        const mismatch = this.#access.mismatchOf(guest.secret);
        if (mismatch) this.#close(guest, mismatch);
      }
    }
    if (notice && notice !== this.#notice) {
      this.#notice = notice;
      if (notice.type === 'running') this.#follow(source);
      const packed = pack(toPeer, notice);
      for (const connection of this.#byConnection.keys()) connection.send(packed);
    }
    if (this.size > 0) this.#access.keepReceipts();
    this.#proposals.retry();
  }

  tick(): void {
    this.#accounts.tick();
  }

  closeAll(reason: Reason): void {
    for (const guest of this.#byConnection.values()) this.#close(guest, reason);
  }

  prepared(sequenced: boolean): string[] {
    // Older seats drop the ephemeral entries of whoever has no seat.
    if (!sequenced) {
      this.admits = false;
      for (const guest of this.#byConnection.values())
        this.#close(Object.assign(guest, { ephemeral: false }), OLDER_PROTOCOL);
    }
    this.#departed = [];
    return [...this.#byId.values()].filter(({ ephemeral }) => ephemeral).map(({ id }) => id);
  }

  baseIsNew(): void {
    for (const guest of this.#byConnection.values()) if (guest.ephemeral) this.#close(guest, NEW_BASE);
  }

  opened(sequenced: boolean): void {
    this.admits = sequenced;
    this.#sequenceDepartures();
  }

  yieldId(id: string, ticket: number): boolean {
    const guest = this.#byId.get(id);
    if (guest && guest.ticket > ticket) return false;
    if (guest) this.#close(guest, TAKEN);
    return true;
  }

  #fullFor(id: string): Reason | undefined {
    const limit = (what: string): Reason => ({
      code: 'ROOM_FULL',
      message: `The room has its limit of ${what}.`,
    });
    if (this.size >= limits.guests) return limit(`${limits.guests} guests`);
    return this.#accounts.guestsOf(id) >= limits.guestsPerUser
      ? limit(`${limits.guestsPerUser} guests of one user`)
      : undefined;
  }

  #follow(source: Connection | undefined): void {
    const feeds = this.#feeds;
    if (source === feeds.source) return;
    for (const guest of this.#byConnection.values()) feeds.detach(guest);
    feeds.source = source;
    for (const guest of this.#byConnection.values()) feeds.attach(guest);
  }

  #sequenceDepartures(): void {
    const { epoch } = this.#access;
    if (epoch === undefined) return;
    // An id that has a seat lost its older ephemeral entries as the epoch opened.
    for (const guest of this.#departed.splice(0)) {
      if (this.#access.takesFrom(guest.id, epoch)) this.#access.sequence(guest, new Uint8Array());
    }
  }

  #close({ connection }: Guest, reason: Reason): void {
    connection.close(reason);
    this.depart(connection);
  }
}
