import { decodeAs } from '../wire/bodies.js';
import type { Frame, Seat } from '../wire/frames.js';
import { limits } from '../wire/limits.js';
import { accountOf } from '../wire/names.js';
import { type Proposal, proposal } from '../wire/proposal.js';
import { malformed } from '../wire/schema.js';
import type { Change } from '../wire/stream.js';
import { type Address, addressOf, type Entry, isWritten } from './entries.js';
import { GuestEntries } from './guest-entries.js';
import { judge } from './judge.js';
import { DEPARTURES, KINDS, topicOf } from './keys.js';
import { appliedBy, covers, receiptAddress, receiptFor, VERDICTS } from './receipts.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { Turns } from './turns.js';
import type { Value } from './views.js';

interface Arrival extends Pick<Frame<'sequenced'>, 'from' | 'atMs' | 'carried' | 'guest'> {
  /** Left out for a departure, and if it cannot be read. That keeps its place in the sequence, and changes nothing. */
  readonly proposal?: Proposal;
}

/** Past this many guards, a new epoch is asked for. */
const MOST_GUARDS = 16_384;

/** The entries that values make in an epoch with a sequencer. It must see each value once, in the order of arrival. */
export class Sequenced {
  readonly #epoch: number;
  readonly #seats: readonly Seat[];
  readonly #replica: Replica;
  readonly #turns = new Turns();
  /** Where in the sequence each guard was last changed. A guard holds for one epoch, so none is stored. */
  readonly #guards = new Map<string, number>();
  readonly #unjudged: Arrival[] = [];
  /** The count in the last version that each seat wrote, by a value or by a proposal, and then the sequencer's. */
  readonly #counts: number[];
  /** The sequencer's count after each of its values that is judged and not yet agreed. */
  readonly #unagreed: number[] = [];
  #guestEntries?: GuestEntries;
  #newReceipts = 0;
  /** The count of the last agreed proposal's version. It is a place in the sequence. */
  agreedCount = 0;

  constructor(epoch: number, seats: readonly Seat[], replica: Replica) {
    this.#epoch = epoch;
    this.#seats = seats;
    this.#replica = replica;
    this.#counts = new Array<number>(seats.length + 1).fill(0);
  }

  get hasMuchToForget(): boolean {
    return this.#guards.size > MOST_GUARDS || this.#newReceipts > limits.receipts / 2;
  }

  /** Takes what the sequencer's next value stands for. Gives whether it can be read. */
  arrived({ from, atMs, carried, guest, body }: Frame<'sequenced'>): boolean {
    const readable = guest && body.length === 0 ? undefined : readProposal(body);
    this.#unjudged.push({ from, atMs, carried, guest, proposal: readable });
    return readable !== undefined || guest !== null;
  }

  /** The sequencer's next value is agreed. */
  agreed(): void {
    this.agreedCount = this.#unagreed.shift()!;
  }

  /** Throws for a seat's own value that changes what a verdict can depend on. */
  check(changes: readonly Change[]): void {
    for (const change of changes) {
      const scope = scopeOf(change);
      if (scope !== 'own' && scope !== 'ephemeral') throw malformed('a value that needs the sequencer');
    }
  }

  entriesOf({ writer, payload }: Value<readonly Change[]>): Entry[] {
    if (writer === this.#seats.length) {
      const entries = this.#take(this.#unjudged.shift()!);
      this.#unagreed.push(this.#counts[writer]);
      return entries;
    }
    const owner = this.#seats[writer].id;
    const count = ++this.#counts[writer];
    return payload.map(({ key, bytes }) => ({ owner, key, epoch: this.#epoch, count, bytes }));
  }

  #take(arrival: Arrival): Entry[] {
    const { from, atMs, carried, guest, proposal } = arrival;
    if (guest) this.#guestEntries ??= new GuestEntries(this.#replica.held);
    if (!proposal) return guest ? this.#depart(guest.id) : [];
    const last = this.#replica.held.get(receiptAddress(guest ?? this.#seats[from]));
    if (carried) {
      // A forgotten receipt is that of a peer which has settled the proposal.
      const waits = isWritten(last) && !appliedBy(last, proposal.number);
      if (waits) this.#turns.carry(last.owner, proposal, atMs);
      return [];
    }
    // No honest peer repeats a number, and a receipt must never go back.
    if (covers(last, proposal.number)) return [];
    if (!isWritten(last)) this.#newReceipts++;
    return this.#judge(arrival, proposal, { owner: last.owner, key: last.key });
  }

  #judge({ from, atMs, guest }: Arrival, proposal: Proposal, receipt: Address): Entry[] {
    const epoch = this.#epoch;
    const { id } = guest ?? this.#seats[from];
    const account = guest ? accountOf(id) : undefined;
    const { applied, changes, guards } = judge(proposal, id, {
      held: this.#replica.held,
      guard: (key) => ({ epoch, count: this.#guards.get(key) ?? 0 }),
      putsOff: (transaction) => this.#turns.putsOff(receipt.owner, transaction, atMs),
    });
    this.#turns.judged({ peer: receipt.owner, account }, proposal, applied, atMs);
    const count = this.#nextCount(guest ? undefined : from);
    for (const key of guards) this.#guards.set(key, count);
    const written = [...changes].map(([key, bytes]): Entry => ({
      ...addressOf(id, key),
      epoch,
      count,
      bytes,
    }));
    // Removing what is not there would leave a marker that cost its guest nothing.
    const entries = guest
      ? written
          .filter((entry) => entry.bytes ?? this.#replica.held.get(entry).bytes)
          .map((entry) => ({ ...entry, by: account }))
      : written;
    if (guest) for (const entry of entries) this.#guestEntries!.written(entry);
    return [...entries, receiptFor(receipt, epoch, proposal.number, applied)];
  }

  #depart(owner: string): Entry[] {
    const count = this.#nextCount();
    const keys = this.#guestEntries!.take(owner);
    if (keys.some((key) => key.startsWith(KINDS.lock) || topicOf(key) === ''))
      this.#guards.set(DEPARTURES, count);
    return keys.map((key) => ({ owner, key, epoch: this.#epoch, count, bytes: null }));
  }

  /** Versions rise along the sequence, and a slot's also rise between its owner's values and proposals. */
  #nextCount(from = this.#seats.length): number {
    const counts = this.#counts;
    const sequencer = this.#seats.length;
    return (counts[from] = counts[sequencer] = Math.max(counts[from], counts[sequencer]) + 1);
  }
}

function readProposal(body: Uint8Array): Proposal | undefined {
  try {
    const read = decodeAs(proposal, body);
    const sound =
      Number.isSafeInteger((read.number + 1) * VERDICTS) &&
      read.transactions.length < VERDICTS &&
      read.transactions.every(({ changes }) =>
        changes.every(
          (change) =>
            scopeOf(change) === 'shared' || (change.kind === 'set' && scopeOf(change) !== 'receipt'),
        ),
      );
    return sound ? read : undefined;
  } catch {
    return undefined;
  }
}
