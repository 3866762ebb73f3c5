import { majority } from '../lib/protocol/quorum.js';
import type { Frame, ToPeer, ToRelay } from '../lib/wire/frames.js';
import { Attempt } from './attempt.js';
import type { Attendee } from './attendee.js';
import type { Notice } from './audience.js';
import { chooseSource } from './lobby.js';
import { refusalOf, rivalsOf, secretOf } from './newcomer.js';
import {
  GARBLED,
  IDLE,
  IMPOSSIBLE,
  LEFT,
  ONLY_COPY,
  RECONNECTED,
  TAKEN,
  wrongSecret,
  type Reason,
} from './reasons.js';
import { endedRecord, type RoomRecord, unusedEpoch } from './record.js';

interface RosterPorts {
  /** Queues the frame for all of them before it returns. Connections that have closed are skipped. */
  send(to: readonly Attendee[], frame: ToPeer): void;
  welcome(conn: number, ticket: number): void;
  close(conn: number, reason: Reason): void;
  /** Makes the record durable, and then calls `saved`. */
  save(record: RoomRecord): void;
  opened(notice: Frame<'running'>): void;
  keeperIsComing(): boolean;
  /** It has let a probe go unanswered. */
  isQuiet(conn: number): boolean;
}

/** Epoch numbers reserved by each write of the record, so that a prepare seldom waits for one. */
const RESERVE = 1024;

/** A replica that reports more would leave no room to count in. */
const HIGHEST_REPORTED_EPOCH = 2 ** 52;

/** Returning peers that are seated at once in each tick. The rest share one epoch, at the next. */
const PROMPT_RETURNS = 2;

const VACANT: Notice = { type: 'waiting', orphaned: false, needed: 1, absent: [] };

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
  #returns = 0;
  /** What was last announced. */
  notice?: Notice;

  constructor(record: RoomRecord | undefined, nowMs: number, ports: RosterPorts) {
    this.#ports = ports;
    this.#lastEpoch = unusedEpoch(record, nowMs);
    const lineage = this.#lastEpoch;
    this.#record = record ?? { ...endedRecord(0), lineage };
  }

  get record(): RoomRecord {
    return this.#record;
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
    const secret = secretOf(this.#record, [...this.#all(), attendee]);
    const refuse = ({ hello }: Attendee): Reason | undefined =>
      hello.keeper || hello.secret === secret ? undefined : wrongSecret(secret!, hello.secret);
    const refusal = refuse(attendee) ?? refusalOf(attendee, this.#all());
    if (refusal) return this.#ports.close(conn, refusal);
    this.#makeWayFor(hello);
    for (const other of this.#all()) if (refuse(other)) this.#remove(other, refuse(other));
    this.#lastEpoch = Math.max(this.#lastEpoch, epoch, pending);
    this.#attendees.set(conn, attendee);
    this.#ports.welcome(conn, ticket);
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
        if (from.stage !== 'lobby') return;
        from.held = from.hello.ticket > 0 && ++this.#returns > PROMPT_RETURNS;
        if (!from.held) from.stage = 'seated';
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
        if (from.hello.keeper)
          this.#remove(from, { code: 'UNAUTHORIZED', message: 'Only members may recover.' });
        else if (attempt?.phase === 'orphaned') this.#ports.send([...attempt.asked], attempt.forceBase());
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
      for (const seat of attempt.seats)
        this.#ports.send([seat], { type: 'open', afterOffer: attempt.early.has(seat) });
      this.#ports.opened((this.notice = attempt.opening()));
    }
    this.advance();
  }

  /** `spare` picks, from the ids of the seated keepers, one that may go. */
  tick(spare: (keepers: string[]) => string | undefined): void {
    const keepers =
      this.#attempt?.phase === 'settled' ? this.#inStage('seated').filter(({ hello }) => hello.keeper) : [];
    const spared = spare(keepers.map(({ hello }) => hello.id));
    for (const keeper of keepers) if (keeper.hello.id === spared) this.#dismiss(keeper, IDLE);
    this.#returns = 0;
    this.#seat(this.#inStage('lobby').filter(({ held }) => held));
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

  /** Whether a replica of this lineage holds some state of the room. */
  #counts(lineage: number): boolean {
    return lineage > 0 && lineage >= this.#record.oldestLineage;
  }

  #makeWayFor(hello: Frame<'hello'>): void {
    for (const rival of rivalsOf(hello, this.#all())) {
      if (rival.hello.instance === hello.instance) this.#remove(rival, RECONNECTED);
      else if (rival.hello.replica === hello.replica) this.#remove(rival, TAKEN);
      else this.#dismiss(rival, TAKEN);
    }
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
      this.notice = VACANT;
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
      const source = !newcomer.held && chooseSource(newcomer, seated, this.#ports.isQuiet);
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
    this.#attempt = new Attempt(++this.#lastEpoch, this.#record, seats, asked);
    for (const attendee of asked) this.#ports.send([attendee], this.#attempt.prepareFor(attendee));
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
    this.#ports.send(
      attempt.seats,
      (this.notice = { type: 'waiting', orphaned: true, ...attempt.shortfall() }),
    );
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
      this.#ports.send(seats, (this.notice = { type: 'waiting', orphaned: false, needed, absent }));
      return true;
    }
    attempt.phase = 'recording';
    attempt.early = new Set(attempt.offers.keys());
    const replicas = seats.map(({ hello: { replica, id } }) => ({ replica, id }));
    const kept = this.#record.kept || seats.some(({ hello }) => hello.keeper);
    // A visitor who wrote nothing does not bind the room to its secret, or to having none.
    const unused = attempt.empty && seats.every(({ hello }) => hello.keeper);
    const secret = unused ? null : (secretOf(this.#record, [...attempt.asked]) ?? null);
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
