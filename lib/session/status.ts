import { SnaproomError } from '../common/errors.js';
import { type Frame, type Seat, SEQUENCER_REVISION } from '../wire/frames.js';
import type { Events, Status } from './events.js';

const sameIds = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((id, index) => id === b[index]);

/** A peer's view of its room: the status, who is there, and why a call is not getting through. */
export class RoomStatus {
  readonly #url: string;
  readonly #events: Events;
  readonly #listeners = new Set<() => void>();
  /** Events yet to reach all their listeners. The first is being emitted. */
  readonly #news: (() => void)[] = [];
  current: Status = 'connecting';
  members: readonly string[] = Object.freeze([]);
  waitingFor: readonly string[] = Object.freeze([]);
  /** Whether its ephemeral entries, and so its locks, are still there as far as it knows. */
  seated = false;
  #missedEpoch = false;
  /** Set while the status is 'live'. */
  epoch?: number;
  /** Set if the last epoch had a sequencer: the first of the unbroken run of epochs that had one. */
  sequencedSince: number | null = null;
  seats: readonly Seat[] = [];
  /** Set while the status is 'waiting'. */
  wait?: Frame<'waiting'>;
  /** Why the last attempt to connect failed, until one succeeds. */
  outage?: SnaproomError;

  constructor(url: string, events: Events) {
    this.#url = url;
    this.#events = events;
  }

  /** For the room's own use: calls back after every change, and after a change of `outage`. */
  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  set(status: Status, seats: readonly Seat[] = [], wait?: Frame<'waiting'>, epoch?: number): void {
    if (this.#missedEpoch && (status === 'live' || status === 'waiting')) this.#loseSeat();
    // A listener may have left the room in the middle of the step that brings this change.
    if (this.current === 'closed') return;
    this.#missedEpoch = false;
    const members = seats.filter((seat) => !seat.keeper).map((seat) => seat.id);
    const waitingFor = wait?.absent ?? [];
    const statusChanged = status !== this.current || !sameIds(waitingFor, this.waitingFor);
    const membersChanged = !sameIds(members.sort(), this.members);
    this.current = status;
    this.seated = status === 'live' || status === 'waiting';
    this.wait = wait;
    this.epoch = epoch;
    this.seats = seats;
    if (statusChanged) this.waitingFor = Object.freeze(waitingFor);
    if (membersChanged) this.members = Object.freeze(members);
    const emitting = this.#news.length > 0;
    if (statusChanged) this.#news.push(() => this.#events.emit('status', status, waitingFor));
    if (membersChanged) this.#news.push(() => this.#events.emit('members', members));
    // A change that a listener causes waits its turn, or later listeners would hear the older one last.
    if (!emitting) for (; this.#news.length > 0; this.#news.shift()) this.#news[0]();
    this.#notify();
  }

  /**
   * The room goes on without this peer. Its connection closes next, which ends its locks, unless everyone else leaves
   * too and it is seated again.
   */
  unseat(): void {
    this.#missedEpoch = true;
  }

  #loseSeat(): void {
    this.seated = false;
    this.#notify();
  }

  #notify(): void {
    for (const listener of [...this.#listeners]) listener();
  }

  /** Set while the room runs without a sequencer. */
  get outdated(): SnaproomError | undefined {
    if (this.current !== 'live' || this.sequencedSince !== null) return undefined;
    const ids = this.seats
      .filter(({ revision }) => (revision ?? Infinity) < SEQUENCER_REVISION)
      .map(({ id }) => id);
    const remedy =
      ids.length > 0
        ? `Reload or upgrade ${JSON.stringify(ids)}, and any older relay that they connect through.`
        : `Upgrade the relay at ${this.#url}.`;
    return new SnaproomError(
      'OUTDATED_PEER',
      `This call needs a newer snaproom on the relay and on every member and keeper. ${remedy}`,
    );
  }

  explainTimeout(timeoutMs: number): SnaproomError {
    const { wait, outage } = this;
    if (outage) return outage;
    if (wait?.orphaned) return new SnaproomError('ORPHANED', orphanAdvice(wait));
    if (wait && this.seats.length === 0 && wait.absent.length === 0) {
      return new SnaproomError(
        'TOO_FEW_MEMBERS',
        'A guest or a watcher needs a member or a keeper to be in the room.',
      );
    }
    if (wait) {
      return new SnaproomError(
        'TOO_FEW_MEMBERS',
        `The room needs ${wait.needed} more to reach its minMembers.`,
      );
    }
    const late = this.current === 'live' ? 'A quorum of the room at' : 'The relay at';
    return new SnaproomError('TIMEOUT', `${late} ${this.#url} did not answer within ${timeoutMs} ms.`);
  }
}

function orphanAdvice({ needed, absent }: Frame<'waiting'>): string {
  const cause =
    needed > 0
      ? `its latest writes may be only with absent peers. Bring back ${needed} of ${JSON.stringify(absent)} or the room's keepers, or call`
      : 'the relay cannot tell which replicas hold its latest writes. Call';
  return `The room is orphaned: ${cause} recover() or run "snaproom recover" to go on from the replicas present.`;
}
