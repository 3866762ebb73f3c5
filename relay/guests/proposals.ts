import { SnaproomError } from '../../lib/common/errors.js';
import type { Frame, Usage } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import type { Proposal } from '../../lib/wire/proposal.js';
import { malformed } from '../../lib/wire/schema.js';
import type { RelayLimits } from '../common/limits.js';
import type { Reason } from '../common/reasons.js';
import type { Connection } from '../connections/connection.js';
import type { GuestAccess } from '../epochs/guest-access.js';
import { type Guest, send } from './guest.js';
import { type CheckedProposal, checkProposal, checkSize, readProposal } from './proposal-check.js';
import { Tally } from './tally.js';

/** A proposal counts as one more toward the rate for each so many of these. Enough removals cause a handover. */
const EACH = { items: 100, removals: 4, bytes: 64 * 1024, unreadableBytes: 400 };

/** Beyond a user's bytes, so that a `once` whose task has run can always say so. */
const RESERVE_BYTES = 16 * 1024;

interface Waiting {
  readonly epoch: number;
  /** Tells it from the guest's others. */
  readonly number: number;
  readonly reserve: boolean;
  checked?: CheckedProposal;
  /** What it counts toward the rate. */
  cost: number;
  /** What it can add to its user's bytes and to the room's. */
  growth?: { user: number; room: number };
}

export interface ProposalPorts {
  readonly limits: RelayLimits;
  readonly access: GuestAccess;
  source(): Connection | undefined;
  close(guest: Guest, reason: Reason): void;
  proposed(): void;
  refused(code: string): void;
}

/** Takes each guest's one proposal through its user's rate, its rule and the limits on bytes, to the sequencer. */
export class Proposals {
  readonly #ports: ProposalPorts;
  readonly #waiting = new Map<Guest, Waiting>();
  /** Those who wait for the record to name their secret. */
  readonly #unbound = new Set<Guest>();
  /** Those who wait for the source, by the number of the proposal. */
  readonly #weighing = new Map<number, Guest>();
  readonly #room = new Tally();
  #count = 0;

  constructor(ports: ProposalPorts) {
    this.#ports = ports;
  }

  propose(guest: Guest, { epoch, body, reserve }: Frame<'propose'>): void {
    checkSize(body, this.#ports.limits.frameBytes);
    this.drop(guest);
    const waiting = { epoch, reserve, cost: 1, number: ++this.#count };
    this.#waiting.set(guest, waiting);
    guest.account.proposals.run(guest, () => this.#check(guest, waiting, body));
  }

  /** The guest learns from its next source or epoch that this one did not apply. */
  drop(guest: Guest): void {
    this.#weighing.delete(this.#waiting.get(guest)?.number ?? 0);
    this.#waiting.delete(guest);
    this.#unbound.delete(guest);
    guest.account.proposals.cancel(guest);
  }

  reported(guest: Guest | undefined, usage: Usage): void {
    guest?.account.bytes.reported(usage, usage.userBytes);
    this.#room.reported(usage, usage.roomBytes);
  }

  weighed({ number, userGrowth, roomGrowth, usage }: Frame<'weighed'>): void {
    const guest = this.#weighing.get(number);
    this.reported(guest, usage);
    if (!guest) return;
    this.#weighing.delete(number);
    const waiting = this.#waiting.get(guest)!;
    // Another proposal of the user's may have counted on freeing the same bytes.
    if (!guest.account.bytes.isCoveredBy(usage))
      return guest.account.proposals.run(guest, () => (this.#advance(guest), waiting.cost));
    waiting.growth = { user: userGrowth, room: roomGrowth };
    this.#advance(guest);
  }

  /** The record may have been written. */
  retry(): void {
    const guests = [...this.#unbound];
    this.#unbound.clear();
    for (const guest of guests) this.#advance(guest);
  }

  /** Gives what it has cost. */
  #check(guest: Guest, waiting: Waiting, body: Uint8Array): number {
    const { access, limits, close } = this.#ports;
    let cost = 1 + body.length / EACH.unreadableBytes;
    if (!this.#isCurrent(guest, waiting)) return 1;
    try {
      const read = readProposal(body);
      cost = waiting.cost = costOf(read, body.length);
      waiting.checked = checkProposal(read, guest, access.lineage, limits.frameBytes);
    } catch (error) {
      const { code, message } =
        error instanceof SnaproomError ? error : malformed('a proposal cannot be read');
      if (code === 'FORBIDDEN') this.#refuse(guest, { code, message });
      else close(guest, { code, message });
      return cost;
    }
    this.#advance(guest);
    return cost;
  }

  #advance(guest: Guest): void {
    const { access, source, close, proposed } = this.#ports;
    const waiting = this.#waiting.get(guest);
    if (!waiting?.checked || !this.#isCurrent(guest, waiting)) return;
    const { checked, epoch, number } = waiting;
    const growth = waiting.growth ?? { user: checked.bytes, room: checked.bytes };
    const excess = this.#excessOf(guest, growth, waiting.reserve);
    if (excess && waiting.growth) return this.#refuse(guest, excess);
    // Only the source knows how much of it replaces what is there.
    if (excess) {
      this.#weighing.set(number, guest);
      return send(source(), { type: 'weigh', number, id: guest.id, body: checked.body });
    }
    const mismatch = access.mismatchOf(guest.secret);
    if (mismatch) return close(guest, mismatch);
    if (checked.bytes > 0 && !access.bind(guest.secret)) {
      waiting.growth = undefined;
      return void this.#unbound.add(guest);
    }
    this.#waiting.delete(guest);
    guest.ephemeral ||= checked.ephemeral;
    const value = access.sequence(guest, checked.body);
    guest.account.bytes.sequenced(epoch, value, growth.user);
    this.#room.sequenced(epoch, value, growth.room);
    proposed();
  }

  #excessOf(
    { account }: Guest,
    growth: { user: number; room: number },
    reserve: boolean,
  ): Reason | undefined {
    const { guestBytes } = this.#ports.limits;
    if (growth.user > 0 && account.bytes.bytes + growth.user > guestBytes + (reserve ? RESERVE_BYTES : 0)) {
      return { code: 'QUOTA_EXCEEDED', message: `One user's guests may hold ${guestBytes} bytes in a room.` };
    }
    if (
      growth.room > 0 &&
      this.#room.bytes + growth.room > limits.roomBytes + (reserve ? limits.reserveBytes : 0)
    ) {
      return { code: 'ROOM_TOO_LARGE', message: `A room holds at most ${limits.roomBytes} bytes.` };
    }
    return undefined;
  }

  #isCurrent(guest: Guest, { epoch }: Waiting): boolean {
    if (this.#ports.access.takesFrom(guest.id, epoch)) return true;
    this.#waiting.delete(guest);
    return false;
  }

  #refuse(guest: Guest, reason: Reason): void {
    this.#waiting.delete(guest);
    this.#ports.refused(reason.code);
    send(guest.connection, { type: 'refused', ...reason });
  }
}

function costOf({ transactions }: Proposal, bytes: number): number {
  const changes = transactions.flatMap((each) => each.changes);
  const items = transactions.reduce((sum, { conditions }) => sum + 1 + conditions.length, changes.length);
  const removals = changes.filter((change) => change.kind === 'set' && !change.bytes).length;
  return (
    1 + Math.floor(items / EACH.items) + Math.floor(removals / EACH.removals) + Math.floor(bytes / EACH.bytes)
  );
}
