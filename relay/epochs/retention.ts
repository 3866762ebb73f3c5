import { limits } from '../../lib/wire/limits.js';
import { LEFT } from '../common/reasons.js';
import type { RoomRecord } from '../records/record.js';
import { isGone, isMember, type Peer } from './peer.js';

/** A call of `join` that may have an unsettled proposal from this epoch or a later one. */
interface Need {
  epoch: number;
  /** Left out once it has gone, and for all those of whom only the record tells. */
  peer?: Peer;
  untilMs?: number;
}

/** No instance has this name. */
const RECORDED = '';

/** Works out which receipts the seats must keep, so that a peer that is back in time learns what became of its writes. */
export class Retention {
  readonly #nowMs: () => number;
  /** By instance, oldest first. */
  readonly #needs = new Map<string, Need>();

  constructor({ receipts, replicas, sequencedSince }: RoomRecord, nowMs: () => number) {
    this.#nowMs = nowMs;
    // A relay of the first release drops what the record said of receipts.
    if (replicas.length > 0 && !sequencedSince) this.#needs.set(RECORDED, { epoch: 1 });
    if (receipts)
      this.#needs.set(RECORDED, { epoch: receipts.epoch, untilMs: receipts.untilMs ?? undefined });
  }

  /** What is needed once this epoch has opened with these seats. */
  review(epoch: number, seats: readonly Peer[]): RoomRecord['receipts'] {
    for (const peer of seats.filter(isMember)) {
      const { instance, ticket } = peer.hello;
      const earlier = this.#needs.get(instance) ?? (ticket === null ? undefined : this.#needs.get(RECORDED));
      this.#needs.set(instance, { epoch: earlier?.epoch ?? epoch, peer });
    }
    for (const [instance, need] of this.#needs) {
      if (!this.#lasts(need) || (!need.peer && this.#needs.size > limits.receipts))
        this.#needs.delete(instance);
    }
    const needs = [...this.#needs.values()];
    if (needs.length === 0) return null;
    const untilMs = Math.max(...needs.map((need) => need.untilMs ?? Infinity));
    return {
      epoch: Math.min(...needs.map((need) => need.epoch)),
      untilMs: untilMs < Infinity ? untilMs : null,
    };
  }

  #lasts(need: Need): boolean {
    const { peer } = need;
    if (peer?.place.stage === 'leaving' && peer.place.reason === LEFT) return false;
    need.epoch = Math.max(need.epoch, peer?.ranIn ?? 0);
    if (peer && !isGone(peer)) return true;
    need.peer = undefined;
    return this.#nowMs() < (need.untilMs ??= this.#nowMs() + limits.receiptMs);
  }
}
