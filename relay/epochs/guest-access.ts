import type { Stamp } from '../../lib/wire/frames.js';
import { type Reason, TAKEN, wrongSecret } from '../common/reasons.js';
import type { Handover } from './handover.js';
import type { HoldUps } from './hold-ups.js';
import { type Joining, secretOf } from './joining.js';
import { isMember } from './peer.js';
import type { Peers } from './peers.js';
import type { Recorder } from './recorder.js';
import type { Retention } from './retention.js';

interface Parts {
  readonly peers: Peers;
  readonly recorder: Recorder;
  readonly joining: Joining;
  readonly retention: Retention;
  readonly holdUps: HoldUps;
  handover(): Handover | undefined;
}

/** What a room's guests need of its epochs. */
export class GuestAccess {
  readonly #parts: Parts;
  /** The write of the record that names the room's secret is under way. */
  #binding = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Set while an epoch with a sequencer runs. */
  get epoch(): number | undefined {
    const handover = this.#parts.handover();
    return handover?.forwarding?.sequences ? handover.epoch : undefined;
  }

  get lineage(): number {
    return this.#parts.recorder.record.lineage;
  }

  newTicket(nowMs: number): number {
    return this.#parts.joining.newTicket(nowMs);
  }

  /** Refuses a guest whose id a newer member has, and sends an older member away. */
  claimId(id: string, ticket: number): Reason | undefined {
    const { peers } = this.#parts;
    const rivals = peers.all.filter((peer) => isMember(peer) && peer.hello.id === id);
    if (rivals.some((rival) => rival.ticket > ticket)) return TAKEN;
    for (const rival of rivals) peers.dismiss(rival, TAKEN);
    return undefined;
  }

  mismatchOf(secret: string): Reason | undefined {
    const room = secretOf(this.#parts.recorder.record, this.#parts.peers.all) ?? secret;
    return room === secret ? undefined : wrongSecret(room, secret);
  }

  /** Gives whether the record names the room's secret. If it names none, this one is written. */
  bind(secret: string): boolean {
    const { recorder } = this.#parts;
    this.#binding &&= recorder.saving;
    if (recorder.record.secret !== null) return !this.#binding;
    if (recorder.saving) return false;
    this.#binding = true;
    recorder.save({ secret });
    return false;
  }

  /** Guests are present, so this epoch's receipts must be kept for a while, also by a relay that comes after a crash. */
  keepReceipts(): void {
    const { recorder, retention } = this.#parts;
    const { epoch } = this;
    if (epoch === undefined) return;
    retention.hasGuests(epoch);
    const { receipts = [] } = recorder.record;
    if (recorder.saving || receipts.some(({ untilMs }) => untilMs === null)) return;
    recorder.save({ receipts: [...receipts, { epoch, untilMs: null }] });
  }

  /** An id is never sequenced as a guest in an epoch in which it has a seat. */
  takesFrom(id: string, epoch: number): boolean {
    return (
      epoch === this.epoch &&
      !this.#parts.handover()!.seats.some((seat) => isMember(seat) && seat.hello.id === id)
    );
  }

  /** Gives the number of the sequencer's value. An empty body is a departure. */
  sequence({ id, instance }: Stamp, body: Uint8Array): number {
    const handover = this.#parts.handover()!;
    this.#parts.holdUps.expectAnswers(handover);
    return handover.forwarding!.sequenceFor({ id, instance }, body);
  }
}
