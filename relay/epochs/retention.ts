import { limits } from '../../lib/wire/limits.js';
import { LEFT } from '../common/reasons.js';
import type { ReceiptNeed, RoomRecord } from '../records/record.js';
import { isGone, isMember, type Peer } from './peer.js';

/** Times are rounded up to this share of `receiptMs`, so that a few needs stand for any number of absent peers. */
const STEPS = 5;

/** Works out which receipts the seats must keep, so that a peer that is back in time learns what became of its writes. */
export class Retention {
  readonly #nowMs: () => number;
  /** Each member that has had a seat, with the first epoch in which it may have an unsettled proposal. */
  readonly #present = new Map<Peer, number>();
  /** The same for those who have gone, by the time at which they are no longer waited for. */
  readonly #absent = new Map<number, number>();
  /** The first epoch since the last prepare in which guests were present. */
  #guestsFrom?: number;

  constructor({ receipts, replicas, sequencedSince }: RoomRecord, nowMs: () => number) {
    this.#nowMs = nowMs;
    // A relay of the first release drops what the record said of receipts.
    if (replicas.length > 0 && !sequencedSince) this.#waitFor(1);
    for (const { epoch, untilMs } of receipts ?? []) this.#waitFor(epoch, untilMs ?? undefined);
  }

  hasGuests(epoch: number): void {
    this.#guestsFrom ??= epoch;
  }

  /** What is needed once this epoch has opened with these seats. */
  review(epoch: number, seats: readonly Peer[], guests: boolean): ReceiptNeed[] {
    // A guest that is still connected settles its proposal long before one that has gone must be back.
    if (this.#guestsFrom !== undefined) this.#waitFor(this.#guestsFrom);
    this.#guestsFrom = undefined;
    for (const [peer, from] of this.#present) {
      const left = peer.place.stage === 'leaving' && peer.place.reason === LEFT;
      this.#present.set(peer, Math.max(from, peer.ranIn ?? 0));
      if (isGone(peer)) this.#waitFor(this.#present.get(peer)!);
      if (isGone(peer) || left) this.#present.delete(peer);
    }
    for (const untilMs of this.#absent.keys()) if (untilMs <= this.#nowMs()) this.#absent.delete(untilMs);
    for (const peer of seats) {
      if (!isMember(peer) || this.#present.has(peer) || peer.place.stage === 'leaving') continue;
      // One that has had a connection before may be any of the absent.
      this.#present.set(peer, Math.min(epoch, ...(peer.hello.ticket === null ? [] : this.#absent.values())));
    }
    const absent = [...this.#absent].map(([untilMs, from]) => ({ epoch: from, untilMs }));
    if (this.#present.size === 0 && !guests) return absent;
    return [...absent, { epoch: Math.min(epoch, ...this.#present.values()), untilMs: null }];
  }

  #waitFor(epoch: number, untilMs = this.#nowMs() + limits.receiptMs): void {
    const stepMs = Math.max(1, Math.floor(limits.receiptMs / STEPS));
    const rounded = Math.ceil(untilMs / stepMs) * stepMs;
    this.#absent.set(rounded, Math.min(epoch, this.#absent.get(rounded) ?? Infinity));
  }
}

/** Receipts from this epoch on must be kept. */
export function firstNeeded(needs: readonly ReceiptNeed[]): number | null {
  return needs.length > 0 ? Math.min(...needs.map(({ epoch }) => epoch)) : null;
}
