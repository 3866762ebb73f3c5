// Decides when an epoch opens: once a base holds every acknowledged write, a quorum of the new seats has stored
// it, and the record that names them is durable.
import type { Frame, Seat } from '../../lib/wire/frames.js';
import { lastEpochOf, type ReceiptNeed, sequencedSinceOf } from '../records/record.js';
import { Answers } from './answers.js';
import { ancestryOf, type Base, deriveBase, forceBase } from './base.js';
import type { Copies } from './copies.js';
import { Echoes } from './echoes.js';
import { answeringSeats, Forwarding } from './forwarding.js';
import type { GuestList } from './guest-list.js';
import type { HandoverState } from './handover-state.js';
import { holdingOf, secretOf } from './joining.js';
import type { Pacer } from './pacer.js';
import { isGone, isKeeper, type Peer } from './peer.js';
import type { Peers } from './peers.js';
import { allHaveSequencer, SeatQuorum } from './quorum.js';
import type { Recorder } from './recorder.js';
import { firstNeeded, type Retention } from './retention.js';
import { membersNeeded, seat, stayingMembers } from './seating.js';
import { Sequencer } from './sequencer.js';

/** Whether the room runs, as its watchers are told. */
export type Notice = Frame<'running' | 'waiting'>;

export interface HandoverPorts {
  readonly peers: Peers;
  readonly recorder: Recorder;
  readonly copies: Copies;
  readonly pacer: Pacer;
  readonly retention: Retention;
  readonly guests: GuestList;
  elapsedMs(): number;
  /** Its link does not carry the room's traffic. */
  isLagging(conn: number): boolean;
  announce(notice: Notice): void;
}

/** What a step did. After `'ended'` the next handover must start. */
export type Step = 'moved' | 'blocked' | 'ended';

/** One attempt to open an epoch with fixed seats, and then that epoch. */
export class Handover {
  readonly epoch: number;
  readonly seats: readonly Peer[];
  /** Those among the seats, counted or not. */
  readonly keepers: readonly Peer[];
  readonly quorum: SeatQuorum;
  readonly answers: Answers;
  readonly #ports: HandoverPorts;
  /** The seats as frames name them. */
  readonly #listed: readonly Seat[];
  /** Set if the epoch has a sequencer. */
  readonly #sequencedSince: number | null;
  readonly #receipts: readonly ReceiptNeed[];
  #state: HandoverState = { name: 'offering' };

  /** Sends the prepare, which stops the epoch before. */
  constructor(epoch: number, seats: readonly Peer[], ports: HandoverPorts) {
    const { peers, recorder, pacer, retention, guests } = ports;
    const { record } = recorder;
    const asked = peers.all.filter(({ place }) => place.stage !== 'lobby');
    this.epoch = epoch;
    this.seats = seats;
    this.keepers = seats.filter(isKeeper);
    this.quorum = new SeatQuorum(seats);
    this.answers = new Answers(record, asked);
    this.#ports = ports;
    const sequenced = allHaveSequencer(seats);
    this.#sequencedSince = sequenced ? (sequencedSinceOf(record) ?? epoch) : null;
    this.#receipts = retention.review(epoch, seats, guests.size > 0);
    this.#listed = seats.map(({ conn, since, hello: { id, keeper, revision, instance } }, at) => ({
      conn,
      id,
      keeper,
      since,
      revision,
      instance,
      counted: this.quorum.counts(seats[at]),
    }));
    pacer.prepared();
    const prepare = {
      epoch,
      parent: lastEpochOf(record),
      lineage: record.lineage,
      seats: this.#listed,
      sequencedSince: this.#sequencedSince,
      keepReceiptsFrom: sequenced ? firstNeeded(this.#receipts) : null,
      guests: guests.prepared(sequenced),
    };
    for (const peer of asked) peers.send([peer], { type: 'prepare', ...prepare, relayed: peer.relayed });
  }

  get state(): HandoverState {
    return this.#state;
  }

  /** Present while the epoch runs. */
  get forwarding(): Forwarding | undefined {
    const state = this.#state;
    return state.name === 'open' || state.name === 'settled' ? state.forwarding : undefined;
  }

  get answering(): Peer[] {
    return answeringSeats(this.#ports.peers, this.seats, this.forwarding);
  }

  /** The ids of the parent's replicas that have no seat. */
  get absent(): string[] {
    const present = new Set(this.seats.map(({ hello }) => hello.id));
    return this.answers.parent.replicas.map(({ id }) => id).filter((id) => !present.has(id));
  }

  /** Whether nothing calls for another handover, given who should be seated. */
  fits(wanted: readonly Peer[]): boolean {
    const same = wanted.length === this.seats.length && wanted.every((peer, at) => peer === this.seats[at]);
    return same && !this.quorum.outdated && !this.forwarding?.renewalAsked;
  }

  step(wanted: readonly Peer[]): Step {
    const state = this.#state;
    const { peers, pacer } = this.#ports;
    const { answers, seats } = this;
    if ('base' in state && state.base.servers.some(isGone)) return 'ended';
    const fetching = seats.filter((each) => !isGone(each) && !answers.isReady(each));
    if (state.name === 'open' && fetching.every((each) => state.forwarding.hasSkipped(each)))
      pacer.caughtUp();
    if (!this.fits(wanted) && this.#makesWay()) return 'ended';
    switch (state.name) {
      case 'offering':
        return this.#nameBase(wanted);
      case 'orphaned':
        return seat(peers.in('lobby')) ? 'moved' : 'blocked';
      case 'fetching':
        return this.quorum.isMetBy(answers.ready) ? this.#record(state.base) : 'blocked';
      case 'too few members':
        return seats[0].place.stage === 'leaving' ? this.#record(state.base) : 'blocked';
      case 'open':
        if (fetching.length > 0) return 'blocked';
        peers.send(state.base.servers, { type: 'settled' });
        return this.#enter({ name: 'settled', forwarding: state.forwarding });
      case 'recording':
      case 'settled':
        return 'blocked';
    }
  }

  recover(): void {
    if (this.#state.name === 'orphaned') this.#fetch(forceBase(this.epoch, this.answers, this.#ports.copies));
  }

  /** The record is durable, so the epoch opens if this handover wrote it. */
  recorded(): void {
    if (this.#state.name !== 'recording') return;
    const { base, openings } = this.#state;
    const { peers, pacer, isLagging, announce, elapsedMs } = this.#ports;
    const recovered = base.frame.lineage !== this.answers.parent.lineage;
    const sequencer = this.#sequencedSince === null ? undefined : new Sequencer(elapsedMs);
    const { seats, quorum } = this;
    const echoes = sequencer && this.keepers.length > 0 ? new Echoes(seats, quorum, elapsedMs) : undefined;
    const forwarding = new Forwarding(peers, this.epoch, seats, quorum, isLagging, sequencer, echoes);
    this.#enter({ name: 'open', base, forwarding });
    for (const peer of [...this.seats, ...base.sources]) peer.holding = 'state';
    if (recovered) this.#reviewLeftOut();
    for (const [each, open] of openings) {
      each.relayed = 0;
      peers.send([each], open);
    }
    pacer.opened();
    this.#ports.guests.opened(sequencer !== undefined);
    announce({
      type: 'running',
      epoch: this.epoch,
      seats: this.#listed,
      recovered,
      sequencedSince: this.#sequencedSince,
    });
  }

  /** Whether it ends now, for one with other seats. One that is of use to a member gets time. */
  #makesWay(): boolean {
    const { name } = this.#state;
    if (name === 'orphaned' || name === 'too few members' || !this.quorum.isMetBy(this.answering))
      return true;
    if (stayingMembers(this.seats).length === 0 || membersNeeded(this.seats) > 0) return true;
    const { forwarding } = this;
    return forwarding ? this.#ports.pacer.mayEnd(forwarding.owesTurn) : this.#ports.pacer.mayRestart();
  }

  #nameBase(wanted: readonly Peer[]): Step {
    const { answers } = this;
    const { peers, copies } = this.#ports;
    const base = deriveBase(this.epoch, answers, copies);
    if (base) return this.#fetch(base);
    if (answers.offered.length < answers.asked.length) return 'blocked';
    if (seat(peers.in('lobby'))) return 'moved';
    if (!this.fits(wanted)) return 'ended';
    this.#announceWait({ type: 'waiting', orphaned: true, ...answers.shortfall() });
    return this.#enter({ name: 'orphaned' });
  }

  #fetch(base: Base): Step {
    if ((base.frame.label ?? this.epoch) === this.epoch) this.#ports.guests.baseIsNew();
    this.#ports.peers.send(this.answers.asked, base.frame);
    return this.#enter({ name: 'fetching', base });
  }

  #record(base: Base): Step {
    const { epoch, seats, answers } = this;
    const { recorder } = this.#ports;
    const needed = membersNeeded(seats);
    if (needed > 0) {
      this.#announceWait({ type: 'waiting', orphaned: false, needed, absent: this.absent });
      return this.#enter({ name: 'too few members', base });
    }
    const openingFor = (each: Peer): Frame<'open'> => ({
      type: 'open',
      afterOffer: answers.offerOf(each) !== undefined,
      heard: each.offersAndRenewals,
    });
    const openings = new Map(seats.map((each) => [each, openingFor(each)]));
    // A member who wrote nothing does not bind the room to its secret, or to having none.
    const unused = answers.emptyBase && seats.every(isKeeper);
    recorder.save({
      epoch,
      replicas: this.#listed.map(({ id, counted }, at) => ({
        replica: seats[at].hello.replica,
        id,
        counted,
      })),
      kept: recorder.record.kept || seats.some(isKeeper),
      secret: unused ? null : (secretOf(recorder.record, answers.asked) ?? null),
      sequencedSince: this.#sequencedSince,
      receipts: this.#receipts,
      ...ancestryOf(base, answers),
    });
    return this.#enter({ name: 'recording', base, openings });
  }

  /** Whoever was left out of a recovery is now of the lineage before it. */
  #reviewLeftOut(): void {
    const { peers, recorder } = this.#ports;
    const { asked } = this.answers;
    for (const peer of peers.all) {
      if (!asked.includes(peer)) peer.holding = holdingOf(recorder.record, peer.hello.position);
    }
  }

  #announceWait(notice: Frame<'waiting'>): void {
    this.#ports.peers.send(this.seats, notice);
    this.#ports.announce(notice);
  }

  #enter(state: HandoverState): Step {
    this.#state = state;
    return 'moved';
  }
}
