import { decodeAs, encodeAs, type Transfer, transfer } from '../wire/bodies.js';
import type { BaseSource, Frame, Seat, ToPeer } from '../wire/frames.js';
import { limits } from '../wire/limits.js';
import { fingerprintOf } from '../wire/seal.js';
import { Copies } from './copies.js';
import { Entries, type Entry } from './entries.js';
import { Epoch, type EpochPorts } from './epoch.js';
import { entriesToForget } from './forgetting.js';
import { GuestSource, type GuestSourcePorts } from './guest-source.js';
import type { Operations } from './operations.js';
import type { Replica } from './replica.js';
import { ScanMarks } from './scan-marks.js';
import { digestOf } from './sketch.js';
import { Source } from './source.js';
import { Download, isReply, type Step, type TransferPorts, Uploads } from './transfer.js';

export interface PeerPorts extends EpochPorts, GuestSourcePorts {
  /** For a guest, `arrived` names the topics that it has just come to hold. */
  agreed(changed: readonly Entry[], arrived?: readonly string[]): void;
  /** An epoch runs here. `recovered` means that it may lack writes that only absent replicas hold. */
  opened(epoch: number, seats: readonly Seat[], recovered: boolean, sequencedSince?: number | null): void;
  waiting(seats: readonly Seat[], why: Frame<'waiting'>): void;
  /** The next epoch has no seat for this peer. */
  unseated(): void;
}

/** One attempt to start an epoch, from its prepare on. */
interface Handover {
  prepare: Frame<'prepare'>;
  base?: Frame<'base'>;
  /** This replica's state at the prepare, kept for as long as others may fetch it. */
  offered?: Entries;
  /** The same for the copies that it serves for other sources, by their connections. */
  copies: Map<number, Entries>;
  taken: boolean;
  open?: Frame<'open'>;
  /** The number of the offer among the scan marks. */
  mark: number;
  /** The relay has stopped sending this epoch's frames, because this peer's link could not keep up. */
  skipped?: boolean;
  /** The new epoch's frames that came before the base was taken. */
  backlog: Frame<'deliver' | 'sequenced'>[];
  backlogBytes: number;
}

/** A peer's side of the handover between epochs: prepare, offer, base, open. */
export class Peer {
  readonly #replica: Replica;
  readonly #operations: Operations;
  readonly #ports: PeerPorts;
  readonly #download: Download;
  readonly #uploads: Uploads;
  readonly #copies: Copies;
  readonly #marks: ScanMarks;
  readonly #source: Source;
  readonly #guestSource: GuestSource;
  /** Present from the welcome until the connection breaks. */
  #welcome?: Frame<'welcome'>;
  #handover?: Handover;
  #epoch?: Epoch;

  constructor(replica: Replica, operations: Operations, ports: PeerPorts) {
    this.#replica = replica;
    this.#operations = operations;
    this.#source = new Source(replica, operations, ports);
    this.#guestSource = new GuestSource(replica, operations, ports);
    this.#marks = new ScanMarks(operations);
    this.#ports = {
      ...ports,
      send: (frame) => {
        if (frame.type === 'renew') this.#marks.mark();
        ports.send(frame);
      },
      agreed: (changed) => {
        this.#source.agreed(changed);
        this.#guestSource.agreed(changed);
        ports.agreed(changed);
      },
    };
    let fetches = 0;
    const transferPorts: TransferPorts = {
      send: (to, message) => ports.send({ type: 'transfer', to, body: encodeAs(transfer, message) }),
      frameBytes: () => operations.frameBytes,
      newId: () => ++fetches,
    };
    this.#download = new Download(transferPorts);
    this.#copies = new Copies(transferPorts);
    this.#uploads = new Uploads(transferPorts, ({ epoch, of }) => {
      if (epoch === null) return replica.held;
      const handover = this.#handover;
      if (!handover || epoch !== handover.prepare.epoch) return undefined;
      return of === null ? handover.offered : handover.copies.get(of);
    });
  }

  /** Whether another peer is fetching from this one. */
  get serving(): boolean {
    return this.#uploads.busy;
  }

  get #conn(): number | undefined {
    return this.#welcome?.conn;
  }

  receive(frame: ToPeer): void {
    switch (frame.type) {
      case 'deliver':
      case 'sequenced':
        return this.#epoch ? this.#epoch.receive(frame) : this.#holdBack(frame);
      case 'welcome':
        this.#welcome = frame;
        this.#operations.frameBytes = frame.frameBytes;
        return;
      case 'prefetch':
        return this.#prefetch(frame);
      case 'copy':
        return this.#copies.start(frame, this.#replica.held, () =>
          this.#ports.send({ type: 'copied', source: frame.source }),
        );
      case 'prepare':
        return this.#offer(frame);
      case 'base':
        return this.#fetchBase(this.#handover!, frame);
      case 'open':
        this.#handover!.open = frame;
        return this.#run(this.#handover!);
      case 'settled':
        this.#handover!.offered = undefined;
        return this.#handover!.copies.clear();
      case 'skipped':
        this.#handover!.skipped = true;
        return;
      case 'waiting':
        return this.#ports.waiting(this.#handover!.prepare.seats, frame);
      case 'transfer':
        return this.#transfer(frame.from, frame.body);
      case 'asked':
        this.#guestSource.asked(frame);
        return this.#source.asked(frame);
      case 'requested':
        return this.#guestSource.requested(frame);
      case 'weigh':
        return this.#guestSource.weigh(frame);
      case 'gone':
        this.#copies.take(frame.conn);
        return this.#uploads.forget(frame.conn);
    }
  }

  flush(): void {
    this.#epoch?.flush();
    // The next base brings the present state, and the outcome of what was just sent.
    if (this.#handover?.skipped) this.#epoch?.renew();
  }

  sendGathered(): void {
    this.#epoch?.sendGathered();
  }

  /** Asks the relay to open the room from the replicas that are present. */
  recover(): void {
    if (this.#handover) this.#ports.send({ type: 'recover', epoch: this.#handover.prepare.epoch });
  }

  /** Tells the relay that this peer's store is not answering, so that the room need not wait for it. */
  stalled(): void {
    if (this.#welcome && this.#welcome.revision > 0) this.#ports.send({ type: 'stalled' });
  }

  /** A broken connection is a crash in its epoch: frames may be missing, so the replica is not whole. */
  disconnected(): void {
    this.#epoch?.stop();
    this.#epoch = undefined;
    this.#handover = undefined;
    this.#welcome = undefined;
    this.#marks.reset();
    this.#download.cancel();
    this.#copies.forgetAll();
    this.#uploads.forgetAll();
    this.#source.forgetAll();
    this.#guestSource.forgetAll();
  }

  #prefetch({ source, revision }: Frame<'prefetch'>): void {
    const conn = this.#conn;
    const step = { source, sketches: revision > 0, exact: true };
    // A seat whose store is stuck would hold up the room.
    const askForSeat = (): void => void (this.#conn === conn && this.#ports.send({ type: 'seat' }));
    this.#download.start([step], this.#replica.held, () => this.#ports.whenStored(askForSeat));
  }

  #offer(prepare: Frame<'prepare'>): void {
    const replica = this.#replica;
    const { epoch, parent, lineage } = prepare;
    if (this.#epoch?.stopAtPrepare(prepare.relayed) && !this.#handover!.skipped) {
      replica.position = { ...replica.position, label: this.#epoch.number };
    } else if (parent !== null && replica.position.pending === parent) {
      replica.position = { lineage, epoch: parent, label: null, pending: null };
    }
    this.#epoch = undefined;
    this.#download.cancel();
    const mark = this.#marks.mark();
    this.#handover = { prepare, copies: new Map(), taken: false, mark, backlog: [], backlogBytes: 0 };
    const holds = replica.position.epoch === parent;
    const label = holds ? replica.position.label : null;
    const digest = holds && label === null ? digestOf(replica.held) : null;
    this.#ports.send({ type: 'offer', epoch, holds, label, lineage: replica.position.lineage, digest });
    if (!this.#isSeated(prepare)) this.#ports.unseated();
  }

  #fetchBase(handover: Handover, base: Frame<'base'>): void {
    const { held, position } = this.#replica;
    handover.base = base;
    if (this.#isSource(base)) handover.offered = new Entries(held);
    for (const { conn, via } of base.sources) {
      const copy = this.#copies.take(conn);
      if (copy && via === this.#conn) handover.copies.set(conn, copy);
    }
    if (!this.#isSeated(handover.prepare)) return;

    const others = base.sources.filter(
      ({ conn, label }) => conn !== this.#conn && (label === null || label !== position.label),
    );
    const includesOwn = others.length < base.sources.length;
    const remote = others.filter(({ conn }) => !handover.copies.has(conn));
    const finish = (state: Entries): void => {
      for (const part of [...(includesOwn ? [held] : []), ...handover.copies.values()]) state.join(part);
      this.#takeBase(handover, state);
    };
    if (remote.length === 0) {
      this.#download.take();
      return includesOwn && others.length === 0 ? this.#takeBase(handover, undefined) : finish(new Entries());
    }
    // Whatever this peer has that no source has must go, so the first fetch is a copy and the rest are joins.
    const copyFirst = !includesOwn || this.#download.hasStaged;
    const { epoch } = handover.prepare;
    const steps = remote.map((source, index) => stepFor(source, epoch, copyFirst && index === 0));
    this.#download.start(steps, held, () => finish(this.#download.take()));
  }

  #takeBase(handover: Handover, state: Entries | undefined): void {
    const { epoch, parent } = handover.prepare;
    const base = handover.base!;
    const old = this.#replica.position;
    if (state && old.lineage === base.lineage && this.#replica.agreedBeyond(state)) {
      // The room was put back from a backup. Under a lineage that nobody has, this replica gets merged in.
      this.#replica.takeBase({ ...old, lineage: base.lineage + 1, label: null, pending: null });
      return this.#ports.reconnect('the room lacks writes that this peer holds');
    }
    // A replica of another lineage keeps it until its merge has opened: this handover may still come to nothing.
    const own = this.#isSource(base) ? old : { lineage: base.lineage, epoch: null };
    // A forced base, which has no label, is not derived from the parent and vouches for nothing more.
    const vouched = base.label === null ? own.epoch : parent;
    this.#replica.takeBase(
      { lineage: own.lineage, epoch: vouched, label: base.label, pending: epoch },
      state,
    );
    handover.taken = true;
    const empty = fingerprintOf(this.#replica.held) === null;
    this.#ports.whenStored(() => {
      if (this.#handover === handover) this.#ports.send({ type: 'ready', epoch, empty });
    });
    this.#run(handover);
  }

  #run(handover: Handover): void {
    if (!handover.taken || !handover.open) return;
    const replica = this.#replica;
    const { epoch, seats, sequencedSince } = handover.prepare;
    const sequenced = sequencedSince !== null;
    const { label, lineage, mergedAfter } = handover.base!;
    const recovered = label === null || replica.position.lineage !== lineage;
    replica.position = { lineage, epoch, label: null, pending: null };
    const me = seats.findIndex((seat) => seat.conn === this.#conn);
    const operations = this.#operations;
    this.#epoch = new Epoch({ epoch, lineage, seats, me, sequenced }, replica, operations, this.#ports);
    this.#guestSource.opened(this.#epoch, { lineage, mergedAfter });
    operations.restartScans();
    operations.writes.resume(replica.held, { lineage, mergedAfter }, sequenced);
    for (const entry of entriesToForget(replica.held, handover.prepare)) replica.hold(entry);
    if (!seats[me].keeper) operations.writes.removeRevived(replica.held, seats[me].id);
    this.#ports.agreed(replica.agreeOnAll());
    this.#marks.finish(handover.open.afterOffer ? handover.mark : handover.open.heard);
    this.#ports.opened(epoch, seats, recovered, sequencedSince);
    // Only now, since the base is agreed and these are not.
    for (const frame of handover.backlog.splice(0)) this.#epoch?.receive(frame);
  }

  #holdBack(frame: Frame<'deliver' | 'sequenced'>): void {
    const handover = this.#handover!;
    handover.backlog.push(frame);
    // A small frame takes more memory than its bytes.
    handover.backlogBytes += frame.body.length + 128;
    if (handover.backlogBytes > limits.backlogBytes) this.#ports.reconnect('this peer fell too far behind');
  }

  #transfer(from: number, body: Uint8Array): void {
    let message: Transfer;
    try {
      message = decodeAs(transfer, body);
      if (!isReply(message)) return this.#uploads.receive(from, message);
    } catch {
      return this.#ports.send({ type: 'blame', conn: from });
    }
    this.#download.receive(from, message);
    this.#copies.receive(from, message);
  }

  #isSeated({ seats }: Frame<'prepare'>): boolean {
    return seats.some((seat) => seat.conn === this.#conn);
  }

  #isSource(base: Frame<'base'>): boolean {
    return base.sources.some((source) => source.conn === this.#conn);
  }
}

function stepFor({ conn, revision, via }: BaseSource, epoch: number, exact: boolean): Step {
  if (via === null) return { source: conn, sketches: revision > 0, epoch, exact };
  return { source: via, of: conn, sketches: true, epoch, exact };
}
