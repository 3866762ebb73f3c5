import type { Frame, ToRelay } from '../../lib/wire/frames.js';
import { GARBLED, IDLE, LEFT, type Reason } from '../common/reasons.js';
import { hasState, type RoomRecord } from '../records/record.js';
import { Copies } from './copies.js';
import { GuestAccess } from './guest-access.js';
import type { GuestList } from './guest-list.js';
import { Handover, type HandoverPorts, type Notice } from './handover.js';
import { type HoldUpPorts, HoldUps } from './hold-ups.js';
import { Joining } from './joining.js';
import { loseLastCopy, releaseLeavers } from './leaving.js';
import { Lobby } from './lobby.js';
import { Pacer, type PacerPorts } from './pacer.js';
import { isDiverged, isKeeper, isMember, type Peer } from './peer.js';
import { Peers, type PeersPorts } from './peers.js';
import { Recorder } from './recorder.js';
import { Retention } from './retention.js';
import { nextSeats } from './seating.js';
import { type Wait, waitOf } from './wait.js';

interface RosterPorts extends PeersPorts, PacerPorts, HoldUpPorts, Pick<HandoverPorts, 'isLagging'> {
  welcome(conn: number, ticket: number): void;
  /** Makes the record durable, and then calls `saved`. */
  save(record: RoomRecord): void;
  opened(notice: Frame<'running'>): void;
  keeperIsComing(): boolean;
  guests(): GuestList;
  /** A member's proposal has come. */
  proposed(): void;
  /** That keeper has failed lately, and is left out for now. */
  isBackingOff(id: string): boolean;
}

const VACANT: Notice = { type: 'waiting', orphaned: false, needed: 1, absent: [] };

/** The relay's side of one room. It passes each input to the part that it is for, and steps them. It does no I/O. */
export class Roster {
  readonly forGuests: GuestAccess;
  readonly #ports: RosterPorts;
  readonly #peers: Peers;
  readonly #recorder: Recorder;
  readonly #joining: Joining;
  readonly #copies: Copies;
  readonly #lobby: Lobby;
  readonly #pacer: Pacer;
  readonly #holdUps: HoldUps;
  readonly #retention: Retention;
  #handover?: Handover;
  #heard = 0;
  /** What was last announced. */
  notice?: Notice;

  constructor(record: RoomRecord | undefined, nowMs: number, ports: RosterPorts) {
    this.#ports = ports;
    this.#peers = new Peers(ports);
    this.#recorder = new Recorder(record, nowMs, ports.save);
    this.#joining = new Joining(this.#peers, this.#recorder, (id, ticket) =>
      ports.guests().yieldId(id, ticket),
    );
    this.#copies = new Copies(this.#peers);
    this.#lobby = new Lobby(this.#peers, this.#copies, ports.isBackingOff);
    this.#pacer = new Pacer(ports);
    this.#holdUps = new HoldUps(this.#peers, this.#recorder, ports);
    const offsetMs = nowMs - ports.elapsedMs();
    this.#retention = new Retention(this.record, () => Math.round(offsetMs + ports.elapsedMs()));
    this.forGuests = new GuestAccess({
      peers: this.#peers,
      recorder: this.#recorder,
      joining: this.#joining,
      retention: this.#retention,
      holdUps: this.#holdUps,
      handover: () => this.#handover,
    });
  }

  get record(): RoomRecord {
    return this.#recorder.record;
  }

  /** Nobody but keepers is here, and no handover can do more for them. */
  get atRest(): boolean {
    if (this.#recorder.saving || this.#peers.all.some(isMember)) return false;
    const name = this.#handover?.state.name;
    return name === undefined || name === 'settled' || name === 'orphaned';
  }

  /** What keeps calls from finishing at this moment, if anything does. */
  get wait(): Wait | undefined {
    if (this.#recorder.saving) return { reason: 'record', peers: [] };
    if (this.#handover) return waitOf(this.#handover);
    return { reason: this.#ports.keeperIsComing() ? 'keeper' : 'members', peers: [] };
  }

  arrive(conn: number, hello: Frame<'hello'>, nowMs: number): void {
    const joined = this.#joining.join(conn, hello, nowMs);
    if ('refusal' in joined) return this.#ports.close(conn, joined.refusal);
    this.#ports.welcome(conn, joined.peer.ticket);
    this.advance();
  }

  depart(conn: number): void {
    const peer = this.#peers.get(conn);
    if (peer) this.#peers.remove(peer);
    this.advance();
  }

  receive(conn: number, frame: ToRelay): void {
    const peers = this.#peers;
    const from = peers.get(conn);
    if (!from) return;
    from.lastHeard = ++this.#heard;
    // A frame of an earlier epoch is dropped.
    const handover = 'epoch' in frame && frame.epoch === this.#handover?.epoch ? this.#handover : undefined;
    switch (frame.type) {
      case 'alive':
        return;
      case 'send':
        from.stalled = false;
        if (handover) this.#holdUps.expectAnswers(handover);
        return handover?.forwarding?.forward(from, frame);
      case 'propose':
        this.#ports.proposed();
        if (handover) this.#holdUps.expectAnswers(handover);
        return handover?.forwarding?.propose(from, frame);
      case 'transfer': {
        const to = peers.get(frame.to);
        return to && peers.send([to], { type: 'transfer', from: conn, body: frame.body });
      }
      case 'seat':
        if (from.place.stage !== 'lobby') return;
        this.#lobby.downloaded(from);
        break;
      case 'copied':
        this.#copies.copied(from, peers.get(frame.source));
        break;
      case 'stalled':
        this.#holdUps.stalled(from, this.#handover);
        break;
      case 'offer':
        handover?.answers.addOffer(from, frame);
        if (!isDiverged(from)) from.holding = hasState(this.record, frame.lineage) ? 'state' : 'nothing';
        from.offersAndRenewals++;
        if (!this.#handover?.forwarding) this.#pacer.answered();
        break;
      case 'ready':
        from.stalled = false;
        if (!handover?.seats.includes(from)) return;
        handover.answers.addReady(from, frame);
        break;
      case 'renew':
        from.offersAndRenewals++;
        handover?.forwarding?.renew(from);
        break;
      case 'recover':
        if (isKeeper(from))
          peers.remove(from, { code: 'UNAUTHORIZED', message: 'Only members may recover.' });
        else handover?.recover();
        break;
      case 'leave':
        peers.dismiss(from, LEFT);
        break;
      case 'blame': {
        const blamed = peers.get(frame.conn);
        if (blamed) peers.remove(blamed, GARBLED);
        break;
      }
      default:
        peers.remove(from, { code: 'BAD_FRAME', message: `A peer in a room cannot send "${frame.type}".` });
    }
    this.advance();
  }

  /** A probe took this long to be answered. */
  answered(conn: number, afterMs: number): void {
    const peer = this.#peers.get(conn);
    if (peer && this.#holdUps.answered(peer, afterMs, this.#handover)) this.advance();
  }

  /** The time given to `checkIn` has passed. */
  check(): void {
    if (this.#handover) this.#holdUps.check(this.#handover);
    this.advance();
  }

  saved(): void {
    this.#recorder.saved();
    this.#handover?.recorded();
    this.advance();
  }

  /** `spare` picks, from the ids of the seated keepers, one that may go. */
  tick(spare: (keepers: string[]) => string | undefined): void {
    const keepers = this.#handover?.state.name === 'settled' ? this.#peers.in('seated').filter(isKeeper) : [];
    const spared = spare(keepers.map(({ hello }) => hello.id));
    for (const keeper of keepers) if (keeper.hello.id === spared) this.#peers.dismiss(keeper, IDLE);
    this.#lobby.tick();
    if (this.#handover) this.#holdUps.tick(this.#handover);
    this.advance();
  }

  /** Hands the room over to its keepers, and then lets the members go. */
  dismissMembers(reason: Reason): void {
    for (const member of this.#peers.all.filter(isMember)) this.#peers.dismiss(member, reason);
    this.advance();
  }

  /** Closes every connection with no handover, so the record stays as it is. */
  closeAll(reason: Reason): void {
    for (const peer of this.#peers.all) this.#peers.remove(peer, reason);
    this.advance();
  }

  /** Takes whatever steps have become possible. */
  advance(): void {
    while (!this.#recorder.saving && this.#step());
  }

  /** Returns whether anything changed. */
  #step(): boolean {
    const peers = this.#peers;
    // Without this wait, a script that writes and exits could take the only copy with it.
    if (peers.in('seated').length === 0 && this.#ports.keeperIsComing()) return false;
    this.#lobby.advance(this.record);
    const wanted = nextSeats(peers);
    if (wanted.length === 0) {
      this.#handover = undefined;
      this.notice = VACANT;
      return false;
    }
    const handover = this.#handover;
    const step = handover?.step(wanted);
    if (!handover || step === 'ended') return this.#startHandover(wanted);
    if (step === 'moved') return true;
    if (handover.state.name === 'settled' && handover.fits(wanted))
      loseLastCopy(peers, this.#recorder, wanted[0]);
    return releaseLeavers(peers, handover, wanted);
  }

  #startHandover(seats: readonly Peer[]): boolean {
    const epoch = this.#recorder.nextEpoch();
    if (epoch === undefined) return false;
    this.#handover = new Handover(epoch, seats, {
      peers: this.#peers,
      recorder: this.#recorder,
      copies: this.#copies,
      pacer: this.#pacer,
      retention: this.#retention,
      guests: this.#ports.guests(),
      elapsedMs: this.#ports.elapsedMs,
      isLagging: this.#ports.isLagging,
      announce: (notice) => {
        this.notice = notice;
        if (notice.type === 'running') this.#ports.opened(notice);
      },
    });
    this.#holdUps.expectAnswers(this.#handover);
    return true;
  }
}
