import { SnaproomError } from '../common/errors.js';
import type { Core, Plan } from '../core/core.js';
import type { Group } from '../core/group.js';
import type { Edit } from '../core/workspace.js';
import { limits } from '../wire/limits.js';
import { encodeValue } from '../wire/value.js';

/** Under the bakery algorithm, everybody waits for a claim with this ticket. A sequenced claim never has another. */
export const CHOOSING = 0;

/** More than the results of `once` may take, so that a full room can still be tidied under a lock. */
const RESERVE_BYTES = 2 * limits.reserveBytes;

export function lockLost(cause?: unknown): SnaproomError {
  return new SnaproomError('LOCK_LOST', 'This peer lost its place in the room, and with it a lock.', {
    cause,
  });
}

/** A lock's tokens come from one count for the whole room, so a lock that is free leaves no claim behind. */
export interface LockGroups {
  queue: Group;
  tokens: Group;
}

/** One place in a lock's queue: an ephemeral entry, so it lasts no longer than the connection. */
export class Claim {
  /** Aborts when this peer's seat is lost, and the claim with it. */
  readonly lost: AbortSignal;
  readonly core: Core;
  readonly queue: Group;
  readonly tokens: Group;
  readonly item: string;
  /** Its place in the queue no longer counts, so its call must queue again. */
  cancelled = false;
  readonly #waiting = new AbortController();
  readonly #unwatch: () => void;
  /** Set once it holds the lock: the number of this peer's last write before that. */
  #heldAfter?: number;
  #sent = false;

  /** `number` orders this peer's own claims. */
  constructor(core: Core, { queue, tokens }: LockGroups, number: number) {
    this.core = core;
    this.queue = queue;
    this.tokens = tokens;
    this.item = String(number);
    const lost = new AbortController();
    this.lost = lost.signal;
    const { status } = core.session;
    const { sequencedSince } = status;
    const check = (): void => {
      // The two protocols order waiters in different ways, and agree only that a holder comes first.
      if (status.seated && (this.#heldAfter !== undefined || status.sequencedSince === sequencedSince))
        return;
      if (!status.seated) lost.abort(lockLost());
      this.cancel();
    };
    this.#unwatch = status.watch(check);
    check();
  }

  /** Resolves to the token once `wait` has made this claim the holder. */
  async take(wait: (claim: Claim) => Promise<number>): Promise<number> {
    const token = await wait(this);
    this.#waiting.signal.throwIfAborted();
    this.#heldAfter = this.core.session.operations.writes.added;
    return token;
  }

  stopWaiting(): void {
    this.#waiting.abort();
  }

  cancel(): void {
    this.cancelled = true;
    this.stopWaiting();
  }

  /**
   * Resolves to whether the claim lasted until now. A peer may not have heard yet that it was dropped, so only the
   * room's confirmation of this write shows that.
   */
  async release(): Promise<boolean> {
    try {
      // It follows every write that was called under the lock.
      const plan = { edits: () => [this.edit(null)], essential: true, passes: this.#heldAfter };
      if (this.#sent) await this.write(plan, this.lost);
      return true;
    } catch (error) {
      // The connection is gone or going, and that frees the lock as well. A caller who is told so must find a room
      // that was left closed, or it would ask again.
      const leaving = (error as SnaproomError).code === 'CLOSED' && !this.lost.aborted;
      if (leaving) await new Promise((resolve) => this.lost.addEventListener('abort', resolve));
      return false;
    } finally {
      this.#unwatch();
    }
  }

  /** Gives this claim a ticket, or removes it. */
  edit(ticket: number | null): Edit {
    this.#sent = true;
    return { key: this.queue.prefix + this.item, bytes: ticket === null ? null : encodeValue(ticket) };
  }

  write(
    plan: Pick<Plan, 'edits' | 'essential' | 'passes' | 'reserveBytes'>,
    signal = this.#waiting.signal,
  ): Promise<void> {
    return this.core.write({ signal, timeoutMs: Infinity }, () => ({
      name: 'lock',
      ephemeral: true,
      sequencer: 'wanted',
      reserveBytes: RESERVE_BYTES,
      ...plan,
    }));
  }

  /** Waits for a state of the queue. */
  until(holds: () => boolean): Promise<void> {
    return this.core.until(
      { signal: this.#waiting.signal, timeoutMs: Infinity },
      holds,
      this.queue.listeners,
    );
  }
}
