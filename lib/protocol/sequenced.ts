import { decodeAs } from '../wire/bodies.js';
import type { Frame, Seat } from '../wire/frames.js';
import { type Proposal, proposal } from '../wire/proposal.js';
import { malformed } from '../wire/schema.js';
import type { Change } from '../wire/stream.js';
import { addressOf, type Entry, isWritten } from './entries.js';
import { judge } from './judge.js';
import { appliedBy, receiptAddress, receiptFor, VERDICTS } from './receipts.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { Turns } from './turns.js';
import type { Value } from './views.js';

interface Arrival {
  readonly from: number;
  readonly atMs: number;
  readonly carried: boolean;
  /** Left out if it cannot be read. It keeps its place in the sequence, and changes nothing. */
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

  constructor(epoch: number, seats: readonly Seat[], replica: Replica) {
    this.#epoch = epoch;
    this.#seats = seats;
    this.#replica = replica;
    this.#counts = new Array<number>(seats.length + 1).fill(0);
  }

  get hasMuchToForget(): boolean {
    return this.#guards.size > MOST_GUARDS;
  }

  /** Takes what the sequencer's next value stands for. Gives whether it can be read. */
  arrived({ from, atMs, carried, body }: Frame<'sequenced'>): boolean {
    const readable = readProposal(body);
    this.#unjudged.push({ from, atMs, carried, proposal: readable });
    return readable !== undefined;
  }

  /** Throws for a seat's own value that changes what a verdict can depend on. */
  check(changes: readonly Change[]): void {
    for (const change of changes) {
      const scope = scopeOf(change);
      if (scope !== 'own' && scope !== 'ephemeral') throw malformed('a value that needs the sequencer');
    }
  }

  entriesOf({ writer, count: place, payload }: Value<readonly Change[]>): Entry[] {
    if (writer === this.#seats.length) return this.#judge(this.#unjudged.shift()!, place);
    const owner = this.#seats[writer].id;
    const count = ++this.#counts[writer];
    return payload.map(({ key, bytes }) => ({ owner, key, epoch: this.#epoch, count, bytes }));
  }

  #judge({ from, atMs, carried, proposal }: Arrival, place: number): Entry[] {
    if (!proposal) return [];
    const epoch = this.#epoch;
    const seat = this.#seats[from];
    const receipt = receiptAddress(seat);
    if (carried) {
      // A forgotten receipt is that of a peer which has settled the proposal.
      const last = this.#replica.held.get(receipt);
      const waits = isWritten(last) && !appliedBy(last, proposal.number);
      if (waits) this.#turns.carry(receipt.owner, proposal, atMs);
      return [];
    }
    const { applied, changes, guards } = judge(proposal, seat.id, {
      held: this.#replica.held,
      guard: (key) => ({ epoch, count: this.#guards.get(key) ?? 0 }),
      putsOff: (transaction) => this.#turns.putsOff(receipt.owner, transaction, atMs),
    });
    for (const key of guards) this.#guards.set(key, place);
    this.#turns.judged(receipt.owner, proposal, applied, atMs);
    // Versions rise along the sequence, and a slot's also rise between its owner's values and proposals.
    const counts = this.#counts;
    const sequencer = this.#seats.length;
    const count = (counts[from] = counts[sequencer] = Math.max(counts[from], counts[sequencer]) + 1);
    const entries = [...changes].map(([key, bytes]) => ({ ...addressOf(seat.id, key), epoch, count, bytes }));
    return [...entries, receiptFor(receipt, epoch, proposal.number, applied)];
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
