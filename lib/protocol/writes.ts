import { SnaproomError } from '../common/errors.js';
import type { ProposedChange } from '../wire/proposal.js';
import type { Change } from '../wire/stream.js';
import { Batch } from './batch.js';
import type { Entries } from './entries.js';
import { EphemeralKeys } from './ephemeral-keys.js';
import { ProposalBatch } from './proposal-batch.js';
import {
  type Ancestry,
  isFinal,
  type Origin,
  verdictOn,
  verdictOnProposal,
  type WriteVerdict,
} from './verdict.js';
import { NOT_HELD, type Proposer, type Sender, type Write } from './write.js';

/** A write from its call to its end. */
export interface PendingWrite {
  readonly write: Write;
  /** Counts this peer's calls. */
  readonly number: number;
  /** It is in flight with changes. */
  sent: boolean;
  /** Where it was sent and is not in the base. An absent replica may still hold it. */
  leftOut?: Origin[];
  /** The transaction that has it, while it is in flight. */
  position: number;
  /** It has failed its conditions, or been put off. */
  lost: boolean;
  scan: 'needed' | 'done' | { drop(): void };
  ended: boolean;
}

/** The one value or proposal in flight. A value counts as one transaction. */
interface Flight {
  readonly origin: Origin;
  readonly writes: readonly PendingWrite[];
  readonly transactions: readonly { readonly changes: readonly Change[] }[];
  /** Set for a proposal. */
  readonly number?: number;
  /** How many of its transactions a base has, or why it does not say. */
  verdictIn(base: Entries): number | Exclude<WriteVerdict, 'applied'>;
}

/** Why nobody can tell whether a write applied. */
const DOUBTS = {
  forgotten: 'This peer was away for so long that the room no longer knows whether it has this write.',
  overwritten:
    'Another peer has used this id meanwhile, so the room no longer knows whether it had this write.',
  merged: 'The room was recovered meanwhile, so it cannot tell whether it has this write.',
};

/** How far a write that is sent again may take a full room past its limit, for its corrections. */
const CORRECTION_BYTES = 4096;

/** Whether a failure now would leave the write's outcome unknown. */
export function mayApply({ sent, leftOut }: PendingWrite): boolean {
  return sent || leftOut !== undefined;
}

/** A peer's unfinished writes. One batch is in flight at a time, so they take effect in the order of the calls. */
export class Writes {
  readonly #scan: (done: () => void) => () => void;
  readonly #ephemeral = new EphemeralKeys();
  #queued = new Set<PendingWrite>();
  #flight?: Flight;
  #proposals = 0;
  #added = 0;
  /** Halved by a refusal, until the write that it was for is alone. */
  #mostWrites = Infinity;
  /** It may be in the queue for a turn. A proposal that wants none, even an empty one, ends that. */
  #queuedForTurn = false;
  /** Whether the last epoch had a sequencer. */
  #sequenced = false;

  /** `scan` starts one, and returns how to drop it. */
  constructor(scan: (done: () => void) => () => void) {
    this.#scan = scan;
  }

  /** Whether `start` may have something to send. */
  get waiting(): boolean {
    return !this.#flight && (this.#queued.size > 0 || (this.#queuedForTurn && this.#sequenced));
  }

  /** The number of the last write. */
  get added(): number {
    return this.#added;
  }

  /** The number of the proposal in flight. */
  get proposal(): number | undefined {
    return this.#flight?.number;
  }

  add(write: Write): PendingWrite {
    const pending = pendingOf(write, ++this.#added);
    this.#queued.add(pending);
    if (!this.#sequenced) this.#startScan(pending);
    return pending;
  }

  drop(pending: PendingWrite): void {
    pending.ended = true;
    this.#queued.delete(pending);
    if (typeof pending.scan === 'object') pending.scan.drop();
  }

  /** Whether this write, or one that was called before it, cannot go without a sequencer. */
  needsSequencer(pending: PendingWrite): boolean {
    if (!this.#queued.has(pending)) return false;
    for (const each of this.#queued) {
      if (each.write.sequencer === 'required') return true;
      if (each === pending) break;
    }
    return false;
  }

  /** Sends the waiting writes as one value or one proposal, unless one is in flight. */
  start(sender: Sender, frameBytes: number): void {
    if (!this.waiting) return;
    const { sequencer } = sender;
    const proposes =
      sequencer && (this.#queuedForTurn || [...this.#queued].some(({ write }) => write.sequencer));
    this.#flight = proposes
      ? this.#propose(sender, sequencer, frameBytes)
      : this.#sendValue(sender, frameBytes);
    for (const { changes } of this.#flight?.transactions ?? []) this.#ephemeral.sent(changes);
  }

  /** Ends the writes in the first `applied` transactions in flight. The others have lost, and wait again. */
  finish(applied: number): void {
    const { writes, transactions } = this.#flight!;
    for (const { changes } of transactions.slice(0, applied)) this.#ephemeral.applied(changes);
    if (applied > 0 || !writes[0]?.lost) this.#queuedForTurn = false;
    this.#mostWrites *= 2;
    const lost = writes.filter(({ position }) => position >= applied);
    for (const pending of lost) {
      pending.sent = false;
      pending.lost ||= pending.position === applied;
    }
    this.#requeue(lost);
    for (const { write, position, ended } of writes) if (position < applied && !ended) write.done();
  }

  /** The relay has not sequenced a guest's proposal. */
  refused(error: SnaproomError): void {
    const writes = this.#flight?.writes ?? [];
    for (const pending of writes) pending.sent = false;
    this.#mostWrites = Math.max(1, writes.length >> 1);
    this.#requeue(writes);
    if (writes.length === 1) writes[0].write.failed(error);
  }

  /** The value in flight, if there is one, has reached nobody and never will. */
  takeBack(): void {
    this.#requeue(this.#flight?.writes ?? []);
  }

  /**
   * Carries on in a new epoch. The base has every verdict that will ever count, so what was in flight is settled from
   * it, before anything is forgotten. What did not apply is built anew, under this epoch's protocol.
   */
  resume(base: Entries, ancestry: Ancestry, sequenced: boolean): void {
    if (this.#flight) this.#settle(this.#flight, base, ancestry);
    this.#sequenced = sequenced;
    for (const pending of this.#queued) {
      const merged = pending.leftOut?.some((origin) => !isFinal('absent', origin, ancestry));
      if (merged && pending.write.supersede) this.#giveUp(pending, 'merged');
      else if (!sequenced) this.#startScan(pending);
    }
  }

  /** Removes this peer's ephemeral entries that a merge has brought back. */
  removeRevived(base: Entries, owner: string): void {
    const removalOf = (key: string): PendingWrite =>
      pendingOf(
        {
          changes: () => [{ key, bytes: null, kind: 'set' }],
          sequencer: 'wanted',
          passes: Infinity,
          repeatable: true,
          done() {},
          failed() {},
        },
        ++this.#added,
      );
    const revived = this.#ephemeral.revivedIn(base, owner);
    if (revived.length > 0) this.#queued = new Set([...revived.map(removalOf), ...this.#queued]);
  }

  #sendValue(sender: Sender, frameBytes: number): Flight | undefined {
    const batch = new Batch(sender, frameBytes);
    const writes = this.#fill(batch, this.#sendableAsValue());
    if (writes.length === 0) return undefined;
    const { changes } = batch;
    const entries = sender.sendValue!(changes);
    const verdictIn: Flight['verdictIn'] = (base) => {
      const verdict = verdictOn(entries, base);
      return verdict === 'applied' ? 1 : verdict;
    };
    return { origin: sender.origin, writes, transactions: [{ changes }], verdictIn };
  }

  #propose(sender: Sender, sequencer: Proposer, frameBytes: number): Flight | undefined {
    const batch = new ProposalBatch(sender, sequencer, frameBytes);
    const writes = this.#fill(batch, this.#queued);
    if (writes.length === 0 && !this.#queuedForTurn) return undefined;
    const { origin } = sender;
    const { transactions } = batch;
    const number = ++this.#proposals;
    const turn = writes[0]?.lost ? writes[0].number : null;
    this.#queuedForTurn ||= turn !== null;
    const reserve = writes.every(({ write }) => write.reserveBytes === Infinity);
    sequencer.propose({ number, wantsTurn: turn !== null, transactions }, turn, reserve);
    const { receipt } = sequencer;
    const verdictIn: Flight['verdictIn'] = (base) => verdictOnProposal(receipt, number, origin, base);
    return { origin, writes, transactions, number, verdictIn };
  }

  /** Presence and locks must not wait for a sequencer that may be long in coming, or other peers would too. */
  *#sendableAsValue(): Iterable<PendingWrite> {
    let lastWaiting = 0;
    for (const pending of this.#queued) {
      const { write, number, scan } = pending;
      if (write.sequencer === 'required' || lastWaiting > (write.passes ?? 0)) lastWaiting = number;
      else if (scan === 'done') yield pending;
      else return;
    }
  }

  #fill(batch: Batch, queued: Iterable<PendingWrite>): PendingWrite[] {
    const writes = [];
    for (const pending of queued) {
      try {
        if (writes.length >= this.#mostWrites || !addTo(batch, pending)) break;
        writes.push(pending);
      } catch (error) {
        if (error === NOT_HELD) break;
        pending.write.failed(error as SnaproomError);
      }
      this.#queued.delete(pending);
    }
    return writes;
  }

  #settle({ writes, origin, verdictIn }: Flight, base: Entries, ancestry: Ancestry): void {
    const verdict = verdictIn(base);
    // A run that wrote nothing might write when it runs again, and so come after a later call that did apply.
    const lastSent = writes.findLastIndex(({ sent }) => sent);
    for (const [index, pending] of writes.entries()) {
      const { write, sent, position } = pending;
      if (typeof verdict === 'number') {
        const doubted =
          sent && position < verdict && write.supersede && !isFinal('applied', origin, ancestry);
        if (doubted) this.#giveUp(pending, 'merged');
      } else if (index <= lastSent) {
        if (sent) (pending.leftOut ??= []).push(origin);
        if (verdict !== 'absent' && !write.repeatable) this.#giveUp(pending, verdict);
      }
    }
    if (typeof verdict === 'number') this.finish(verdict);
    else this.#requeue(writes);
  }

  #requeue(writes: readonly PendingWrite[]): void {
    this.#flight = undefined;
    if (writes.length > 0) this.#queued = new Set([...writes.filter(({ ended }) => !ended), ...this.#queued]);
  }

  #startScan(pending: PendingWrite): void {
    if (pending.scan === 'needed') pending.scan = { drop: this.#scan(() => (pending.scan = 'done')) };
  }

  #giveUp(pending: PendingWrite, doubt: keyof typeof DOUBTS): void {
    if (pending.ended) return;
    this.drop(pending);
    pending.write.failed(new SnaproomError('CONNECTION_LOST', DOUBTS[doubt]));
  }
}

function pendingOf(write: Write, number: number): PendingWrite {
  const scan = write.afterScan ? 'needed' : 'done';
  return { write, number, sent: false, position: 0, lost: false, scan, ended: false };
}

/** Gives false if the write must wait for the next batch. */
function addTo(batch: Batch, pending: PendingWrite): boolean {
  const { write } = pending;
  let changes: ProposedChange[] = [];
  const build = (): ProposedChange[] => {
    // In one transaction with the write, so that it is this write that takes a turn.
    const corrections = pending.leftOut?.flatMap((origin) => write.supersede?.(batch, origin) ?? []);
    changes = write.changes(batch);
    // A transaction's function can abort its own call, which has then been told that nothing applied.
    if (pending.ended) throw new SnaproomError('ABORTED', 'The call has ended.');
    return corrections?.concat(changes) ?? changes;
  };
  const reserveBytes =
    (write.reserveBytes ?? 0) + (write.supersede && pending.leftOut ? CORRECTION_BYTES : 0);
  if (!batch.add(build, reserveBytes)) return false;
  write.added?.();
  pending.sent = changes.length > 0;
  pending.position = batch.position;
  return true;
}
