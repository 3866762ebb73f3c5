import { majority, type Quorum, quorumOf } from '../../lib/protocol/quorum.js';
import type { Frame } from '../../lib/wire/frames.js';
import type { RoomRecord } from '../records/record.js';
import { isGone, type Peer } from './peer.js';

const connected = (peers: Iterable<Peer>): Peer[] => [...peers].filter((peer) => !isGone(peer));

/** Who heard one prepare, and what they have answered. The answers of those who have gone since do not count. */
export class Answers {
  /** The record at the prepare. */
  readonly parent: RoomRecord;
  readonly #asked: readonly Peer[];
  readonly #offers = new Map<Peer, Frame<'offer'>>();
  readonly #ready = new Set<Peer>();
  /** Whether the base has no values, as the last to be ready said. */
  emptyBase = false;

  constructor(parent: RoomRecord, asked: readonly Peer[]) {
    this.parent = parent;
    this.#asked = asked;
  }

  /** The seats, and the leavers. */
  get asked(): Peer[] {
    return connected(this.#asked);
  }

  /** In the order of their offers. */
  get offered(): Peer[] {
    return connected(this.#offers.keys());
  }

  /** Those whose offers say that they hold the parent's state. */
  get holders(): Peer[] {
    return this.offered.filter((peer) => this.offerOf(peer)!.holds);
  }

  /** The seats that have stored the base. */
  get ready(): Peer[] {
    return connected(this.#ready);
  }

  offerOf(peer: Peer): Frame<'offer'> | undefined {
    return this.#offers.get(peer);
  }

  isReady(peer: Peer): boolean {
    return this.#ready.has(peer);
  }

  addOffer(from: Peer, offer: Frame<'offer'>): void {
    if (this.#asked.includes(from)) this.#offers.set(from, offer);
  }

  addReady(from: Peer, { empty }: Frame<'ready'>): void {
    this.#ready.add(from);
    this.emptyBase = empty;
  }

  /** The recorded replicas that made no offer, and how many of them, whichever they are, would be enough. */
  shortfall(): { needed: number; absent: string[] } {
    const { replicas } = this.parent;
    const offered = new Set(this.offered.map(({ hello }) => hello.replica));
    const isAbsent = (seat: number): boolean => !offered.has(replicas[seat].replica);
    const absent = replicas.filter((_, seat) => isAbsent(seat)).map(({ id }) => id);
    // Enough offers leave no quorum among the absent, so they meet every quorum of the parent.
    const enough = !this.#parentQuorum().isMetBy(isAbsent);
    return { needed: enough ? 0 : absent.length - majority(replicas.length) + 1, absent };
  }

  /** Of enough counted keepers, one took the parent's base. If none holds it, their stores have gone back in time. */
  #parentQuorum(): Quorum {
    const { replicas } = this.parent;
    const holders = new Set(this.holders.map(({ hello }) => hello.replica));
    const trusted = replicas.some(({ replica, counted }) => counted && holders.has(replica));
    return quorumOf(replicas.map(({ counted = false }) => ({ counted: counted && trusted })));
  }
}
