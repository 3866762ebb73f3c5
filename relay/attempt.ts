import { majority } from '../lib/protocol/quorum.js';
import type { Frame, Seat } from '../lib/wire/frames.js';
import type { Attendee } from './attendee.js';
import type { RoomRecord } from './record.js';

/** One attempt to start an epoch: the offers, the rule that picks the base, and who is ready. */
export class Attempt {
  readonly epoch: number;
  readonly parent: RoomRecord;
  readonly seats: readonly Attendee[];
  /** Those who heard the prepare and are still here: the seats, and the leavers. */
  readonly asked: Set<Attendee>;
  readonly offers = new Map<Attendee, Frame<'offer'>>();
  readonly ready = new Set<Attendee>();
  /** Those whose offers had come when the record was about to be written. */
  early = new Set<Attendee>();
  phase: 'offers' | 'orphaned' | 'base' | 'too-few' | 'recording' | 'open' | 'settled' = 'offers';
  sources: readonly Attendee[] = [];
  lineage: number;
  /** The base has no values. */
  empty = false;
  /** It must make way for another with the same seats. */
  spent = false;

  readonly #roster: readonly Seat[];

  constructor(epoch: number, parent: RoomRecord, seats: readonly Attendee[], asked: readonly Attendee[]) {
    this.epoch = epoch;
    this.parent = parent;
    this.seats = seats;
    this.#roster = seats.map(({ conn, since, hello: { id, keeper } }) => ({ conn, id, keeper, since }));
    this.asked = new Set(asked);
    this.lineage = parent.lineage;
  }

  get running(): boolean {
    return this.phase === 'open' || this.phase === 'settled';
  }

  prepareFor({ relayed }: Attendee): Frame<'prepare'> {
    const { epoch: parent, lineage } = this.parent;
    return { type: 'prepare', epoch: this.epoch, parent, lineage, seats: this.#roster, relayed };
  }

  opening(): Frame<'running'> {
    const recovered = this.lineage !== this.parent.lineage;
    return { type: 'running', epoch: this.epoch, seats: this.#roster, recovered };
  }

  /** Whether this attempt can still serve the given roster. */
  fits(seats: readonly Attendee[]): boolean {
    return !this.spent && seats.length === this.seats.length && seats.every((a, i) => a === this.seats[i]);
  }

  lose(attendee: Attendee): void {
    this.asked.delete(attendee);
    this.offers.delete(attendee);
    if (this.phase !== 'settled' && this.sources.includes(attendee)) this.spent = true;
  }

  /** The base, if the offers so far are sure to hold every acknowledged write. */
  deriveBase(): Frame<'base'> | undefined {
    const holders = this.#holders();
    if (!holders) return undefined;
    const strays = [...this.asked].filter((attendee) => attendee.stray);
    this.sources = [...new Set([...holders, ...strays])];
    // A base that is one whole offer and no more keeps that offer's label. Any other is a new state.
    const copied = strays.length === 0 && holders.length === 1 ? this.#labelOf(holders[0]) : 0;
    return this.#base(copied || this.epoch);
  }

  /** The join of whatever is present. It starts a new lineage. */
  forceBase(): Frame<'base'> {
    this.sources = [...this.asked].filter((attendee) => attendee.hasState);
    this.lineage = this.epoch;
    return this.#base(0);
  }

  /** The recorded replicas that made no offer, and how many of them must. */
  shortfall(): { needed: number; absent: string[] } {
    const { replicas } = this.parent;
    const offered = new Set([...this.offers.keys()].map(({ hello }) => hello.replica));
    const absent = replicas.filter(({ replica }) => !offered.has(replica)).map(({ id }) => id);
    // Enough offers leave no majority among the absent, so they meet every majority of the parent.
    return { needed: Math.max(0, absent.length - majority(replicas.length) + 1), absent };
  }

  #holders(): Attendee[] | undefined {
    if (this.parent.replicas.length === 0) {
      // A replica with a past, in a room that has none here, means that the record was lost.
      const recordLost = this.parent.epoch === 0 && [...this.asked].some((attendee) => attendee.stray);
      return recordLost ? undefined : [];
    }
    const holders = [...this.offers].filter(([, offer]) => offer.holds).map(([attendee]) => attendee);
    const whole = holders.find((attendee) => this.#labelOf(attendee) > 0);
    if (whole) return [whole];
    return this.shortfall().needed === 0 && holders.length > 0 ? holders : undefined;
  }

  #labelOf(attendee: Attendee): number {
    return this.offers.get(attendee)?.label ?? 0;
  }

  #base(label: number): Frame<'base'> {
    this.phase = 'base';
    const sources = this.sources.map((source) => ({ conn: source.conn, label: this.#labelOf(source) }));
    return { type: 'base', sources, label, lineage: this.lineage };
  }
}
