import { majority } from '../lib/protocol/quorum.js';
import type { Frame, ToPeer, ToRelay } from '../lib/wire/frames.js';
import { limits } from '../lib/wire/limits.js';
import { Attempt } from './attempt.js';
import type { Attendee, Reason } from './attendee.js';
import { chooseSource } from './lobby.js';
import { GARBLED, IMPOSSIBLE, LEFT, ONLY_COPY, RECONNECTED, wrongSecret } from './reasons.js';
import { endedRecord, type RoomRecord, unusedEpoch } from './record.js';

export interface RosterPorts {
  /** Queues the frame for all of them before it returns. Connections that have closed are skipped. */
  send(to: readonly Attendee[], frame: ToPeer): void;
  close(conn: number, reason: Reason): void;
  /** Makes the record durable, and then calls `saved`. */
  save(record: RoomRecord): void;
  keeperIsComing(): boolean;
  /** It has let a probe go unanswered. */
  isQuiet(conn: number): boolean;
}

/** Epoch numbers reserved by each write of the record, so that a prepare seldom waits for one. */
const RESERVE = 1024;

/** A replica that reports more would leave no room to count in. */
const HIGHEST_REPORTED_EPOCH = 2 ** 52;

/** The relay's side of one room: who is in it, and the handover between epochs. It does no I/O. */
export class Roster {
  readonly #ports: RosterPorts;
  readonly #attendees = new Map<number, Attendee>();
  #record: RoomRecord;
  #saving = false;
  #attempt?: Attempt;
  #lastEpoch: number;
  #lastTicket = 0;
  #heard = 0;

  constructor(record: RoomRecord | undefined, nowMs: number, ports: RosterPorts) {
    this.#ports = ports;
    this.#lastEpoch = unusedEpoch(record, nowMs);
    const lineage = this.#lastEpoch;
    this.#record = record ?? { ...endedRecord(0), lineage };
  }

  /** Nobody but keepers is here, and no handover can do more for them. */
  get atRest(): boolean {
    if (this.#saving || this.#all().some(({ hello }) => !hello.keeper)) return false;
    const phase = this.#attempt?.phase;
    return phase === undefined || phase === 'settled' || phase === 'orphaned';
  }

  arrive(conn: number, hello: Frame<'hello'>, nowMs: number): void {
    const ticket = hello.ticket || (this.#lastTicket = Math.max(this.#lastTicket + 1, nowMs));
    const { lineage, epoch, pending } = hello.position;
    const possible = Math.max(epoch, pending) <= Math.max(this.#lastEpoch, HIGHEST_REPORTED_EPOCH);
    if (!possible) return this.#ports.close(conn, IMPOSSIBLE);
    const hasState = this.#counts(lineage);
    const stray = hasState && (lineage !== this.#record.lineage || epoch > this.#record.epoch);
    const attendee: Attendee = {
      conn,
      hello,
      ticket,
      since: this.#lastEpoch,
      stage: 'lobby',
      hasState,
      stray,
      relayed: 0,
      lastHeard: 0,
    };
    const secret = this.#secretOf([...this.#all(), attendee]);
    const refuse = ({ hello }: Attendee): Reason | undefined =>
      hello.keeper || hello.secret === secret ? undefined : wrongSecret(secret!, hello.secret);
    const refusal = refuse(attendee) ?? this.#makeWayFor(hello, ticket);
    if (refusal) return this.#ports.close(conn, refusal);
    for (const other of this.#all()) if (refuse(other)) this.#remove(other, refuse(other));
    this.#lastEpoch = Math.max(this.#lastEpoch, epoch, pending);
    this.#attendees.set(conn, attendee);
    this.#ports.send([attendee], { type: 'welcome', conn, ticket });
    this.advance();
  }

  depart(conn: number): void {
    const attendee = this.#attendees.get(conn);
    if (attendee) this.#remove(attendee);
    this.advance();
  }

  receive(conn: number, frame: ToRelay): void {
    const from = this.#attendees.get(conn);
    if (!from) return;
    from.lastHeard = ++this.#heard;
    const attempt = 'epoch' in frame && frame.epoch === this.#attempt?.epoch ? this.#attempt : undefined;
    switch (frame.type) {
      case 'alive':
        return;
      case 'send':
        if (attempt?.running) this.#forward(attempt, from, frame);
        return;
      case 'transfer': {
        const to = this.#attendees.get(frame.to);
        if (to) this.#ports.send([to], { type: 'transfer', from: conn, body: frame.body });
        return;
      }
      case 'seat':
        if (from.stage === 'lobby') from.stage = 'seated';
        break;
      case 'offer':
        if (attempt?.asked.has(from)) attempt.offers.set(from, frame);
        from.hasState = this.#counts(frame.lineage);
        break;
      case 'ready':
        if (!attempt?.seats.includes(from)) return;
        attempt.ready.add(from);
        attempt.empty = frame.empty;
        break;
      case 'renew':
        if (attempt?.running) attempt.spent = true;
        break;
      case 'recover':
        if (attempt?.phase === 'orphaned') this.#ports.send([...attempt.asked], attempt.forceBase());
        break;
      case 'leave':
        this.#dismiss(from, LEFT);
        break;
      case 'blame': {
        const blamed = this.#attendees.get(frame.conn);
        if (blamed) this.#remove(blamed, GARBLED);
        break;
      }
      default:
        this.#remove(from, { code: 'BAD_FRAME', message: `A peer in a room cannot send "${frame.type}".` });
    }
    this.advance();
  }

  saved(): void {
    this.#saving = false;
    const attempt = this.#attempt;
    if (attempt?.phase === 'recording') {
      attempt.phase = 'open';
      for (const seat of attempt.seats) Object.assign(seat, { hasState: true, relayed: 0 });
      for (const source of attempt.sources) source.stray = false;
      // Whoever was left out of a recovery is now of the lineage before it.
      if (attempt.lineage !== attempt.parent.lineage) {
        for (const other of this.#all()) if (!attempt.asked.has(other)) other.stray = other.hasState;
      }
      this.#ports.send(attempt.seats, { type: 'open' });
    }
    this.advance();
  }

  /** Hands the room over to its keepers, and then lets the members go. */
  dismissMembers(reason: Reason): void {
    for (const attendee of this.#all()) if (!attendee.hello.keeper) this.#dismiss(attendee, reason);
    this.advance();
  }

  /** Closes every connection with no handover, so the record stays as it is. */
  closeAll(reason: Reason): void {
    for (const attendee of this.#all()) this.#remove(attendee, reason);
    this.advance();
  }

  /** Takes whatever steps have become possible. */
  advance(): void {
    while (!this.#saving && this.#step());
  }

  #forward({ seats }: Attempt, from: Attendee, { to, body }: Frame<'send'>): void {
    const seat = seats.indexOf(from);
    if (seat < 0) return;
    if (to === null) from.relayed++;
    const receivers = to === null ? seats.filter((other) => other !== from) : seats.slice(to, to + 1);
    this.#ports.send(receivers, { type: 'deliver', from: seat, toAll: to === null, body });
  }

  /** With no word from the record, old entries say which secret the room has, and failing that its first member. */
  #secretOf(attendees: readonly Attendee[]): string | undefined {
    return (
      this.#record.secret ??
      attendees.find(({ stray, hello }) => stray && hello.sealed !== null)?.hello.sealed ??
      attendees.find(({ hello }) => !hello.keeper)?.hello.secret
    );
  }

  /** Whether a replica of this lineage holds some state of the room. */
  #counts(lineage: number): boolean {
    return lineage > 0 && lineage >= this.#record.oldestLineage;
  }

  /** Removes those whom a new connection replaces, or says why it cannot come in. */
  #makeWayFor(hello: Frame<'hello'>, ticket: number): Reason | undefined {
    const taken: Reason = { code: 'ID_TAKEN', message: 'A newer peer has joined with this id or replica.' };
    const peers = this.#all().filter((other) => other.hello.keeper === hello.keeper);
    const rivals = this.#all().filter(
      (other) =>
        other.hello.replica === hello.replica || (peers.includes(other) && other.hello.id === hello.id),
    );
    if (rivals.some((rival) => rival.hello.instance !== hello.instance && rival.ticket > ticket))
      return taken;
    const limit = hello.keeper ? limits.keepers : limits.members;
    if (peers.filter((other) => other.stage !== 'leaving' && !rivals.includes(other)).length >= limit) {
      return { code: 'ROOM_FULL', message: `The room is full: it has its limit of ${limit} members.` };
    }
    for (const rival of rivals) {
      if (rival.hello.instance === hello.instance) this.#remove(rival, RECONNECTED);
      else if (rival.hello.replica === hello.replica) this.#remove(rival, taken);
      else this.#dismiss(rival, taken);
    }
    return undefined;
  }

  /** Returns whether anything changed. */
  #step(): boolean {
    // Without this wait, a script that writes and exits could take the only copy with it.
    if (this.#inStage('seated').length === 0 && this.#ports.keeperIsComing()) return false;
    this.#tendLobby();
    const seats = this.#nextSeats();
    const attempt = this.#attempt;
    if (seats.length === 0) {
      this.#attempt = undefined;
      return false;
    }
    if (!attempt?.fits(seats)) return this.#prepare(seats);
    switch (attempt.phase) {
      case 'offers':
        return this.#nameBase(attempt);
      case 'base':
        return attempt.ready.size >= majority(seats.length) && this.#recordEpoch(attempt);
      case 'open':
        if (attempt.ready.size < seats.length) return this.#releaseLeavers(attempt.sources);
        attempt.phase = 'settled';
        this.#ports.send(attempt.sources, { type: 'settled' });
        return true;
      case 'settled':
        if (seats[0].farewell === LEFT && !seats[0].hello.durable) this.#loseLastCopy(seats[0]);
        return this.#releaseLeavers([]);
      case 'orphaned':
        return this.#seat(this.#inStage('lobby')) || this.#releaseLeavers([]);
      case 'too-few':
        return seats[0].stage === 'leaving' ? this.#recordEpoch(attempt) : this.#releaseLeavers([]);
      case 'recording':
        return false;
    }
  }

  #tendLobby(): void {
    const lobby = this.#inStage('lobby');
    if (lobby.length === 0) return;
    if (this.#inStage('seated').length === 0) {
      const recorded = lobby.filter(({ hello }) =>
        this.#record.replicas.some((r) => r.replica === hello.replica),
      );
      this.#seat(recorded.length > 0 ? recorded : lobby);
    }
    if (this.#record.replicas.length === 0) this.#seat(lobby);
    const seated = this.#inStage('seated');
    for (const newcomer of this.#inStage('lobby')) {
      const source = chooseSource(newcomer, seated, this.#ports.isQuiet);
      if (source) this.#ports.send([newcomer], { type: 'prefetch', source: source.conn });
    }
  }

  #seat(newcomers: Attendee[]): boolean {
    for (const newcomer of newcomers) newcomer.stage = 'seated';
    return newcomers.length > 0;
  }

  /** When everyone leaves at once, one of them is last, so that one replica is enough to reopen the room. */
  #nextSeats(): Attendee[] {
    const seated = this.#inStage('seated');
    if (seated.length > 0) return seated;
    const leavers = this.#inStage('leaving');
    const durable = leavers.filter(({ hello }) => hello.durable);
    return (durable.length > 0 ? durable : leavers).slice(0, 1);
  }

  #prepare(seats: Attendee[]): boolean {
    if (this.#lastEpoch >= this.#record.reserved) return this.#save({});
    const asked = this.#all().filter(({ stage }) => stage !== 'lobby');
    const { epoch, parent } = (this.#attempt = new Attempt(++this.#lastEpoch, this.#record, seats, asked));
    const announced = { epoch, parent: parent.epoch, lineage: parent.lineage };
    const roster = seats.map(({ conn, since, hello }) => ({
      conn,
      id: hello.id,
      keeper: hello.keeper,
      since,
    }));
    for (const attendee of asked) {
      this.#ports.send([attendee], {
        type: 'prepare',
        ...announced,
        seats: roster,
        relayed: attendee.relayed,
      });
    }
    return true;
  }

  #nameBase(attempt: Attempt): boolean {
    const base = attempt.deriveBase();
    if (base) {
      this.#ports.send([...attempt.asked], base);
      return true;
    }
    if (attempt.offers.size < attempt.asked.size) return false;
    if (this.#seat(this.#inStage('lobby'))) return true;
    attempt.phase = 'orphaned';
    this.#ports.send(attempt.seats, { type: 'waiting', orphaned: true, ...attempt.shortfall() });
    return true;
  }

  #recordEpoch(attempt: Attempt): boolean {
    const { epoch, seats, lineage } = attempt;
    const members = seats.filter(({ hello, stage }) => !hello.keeper && stage === 'seated');
    const needed = Math.max(0, ...members.map(({ hello }) => hello.minMembers)) - members.length;
    if (needed > 0) {
      attempt.phase = 'too-few';
      const present = new Set(seats.map(({ hello }) => hello.id));
      const absent = this.#record.replicas.map(({ id }) => id).filter((id) => !present.has(id));
      this.#ports.send(seats, { type: 'waiting', orphaned: false, needed, absent });
      return true;
    }
    attempt.phase = 'recording';
    const replicas = seats.map(({ hello: { replica, id } }) => ({ replica, id }));
    const kept = this.#record.kept || seats.some(({ hello }) => hello.keeper);
    // A visitor who wrote nothing does not bind the room to its secret, or to having none.
    const unused = attempt.empty && seats.every(({ hello }) => hello.keeper);
    const secret = unused ? null : (this.#secretOf([...attempt.asked]) ?? null);
    return this.#save({ epoch, replicas, lineage, kept, secret });
  }

  /** A room that never had a keeper ends. One that had is orphaned, so that the keeper's older state is not served. */
  #loseLastCopy(leaver: Attendee): void {
    if (leaver.hello.keeper) return;
    if (this.#record.kept) return void (leaver.farewell = ONLY_COPY);
    this.#save(endedRecord(++this.#lastEpoch));
    for (const other of this.#all()) other.hasState = other.stray = false;
  }

  #save(changes: Partial<RoomRecord>): boolean {
    this.#saving = true;
    this.#record = { ...this.#record, ...changes, reserved: this.#lastEpoch + RESERVE };
    this.#ports.save(this.#record);
    return true;
  }

  #dismiss(attendee: Attendee, farewell: Reason): void {
    if (attendee.stage === 'lobby') return this.#remove(attendee, farewell);
    attendee.stage = 'leaving';
    attendee.farewell ??= farewell;
  }

  #releaseLeavers(stillNeeded: readonly Attendee[]): boolean {
    const free = this.#inStage('leaving').filter((leaver) => !stillNeeded.includes(leaver));
    for (const leaver of free) this.#remove(leaver, leaver.farewell);
    return free.length > 0;
  }

  #remove(attendee: Attendee, reason?: Reason): void {
    attendee.stage = 'leaving';
    this.#attendees.delete(attendee.conn);
    this.#attempt?.lose(attendee);
    if (reason) this.#ports.close(attendee.conn, reason);
    this.#ports.send(this.#all(), { type: 'gone', conn: attendee.conn });
  }

  #all(): Attendee[] {
    return [...this.#attendees.values()];
  }

  #inStage(stage: Attendee['stage']): Attendee[] {
    return this.#all().filter((attendee) => attendee.stage === stage);
  }
}
