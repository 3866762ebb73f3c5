import { type Clock, every } from '../common/clock.js';
import { messageOf, SnaproomError } from '../common/errors.js';
import type { Changes, Replica } from '../protocol/replica.js';
import { writeRows } from './format.js';
import type { OpenReplica } from './store.js';

/** How long a change that nobody waits for stays unwritten, in the hope of sharing a commit. */
const LAZY_MS = 10;

/** A commit fails after this many seconds. They are counted, so a page that was frozen is not held to blame. */
const PATIENCE_SECONDS = 30;

/** After a pause of the whole process, timers run before a commit that has ended meanwhile is heard of. */
const REPORT_AFTER_MS = 100;

const noChanges = (): Changes => ({ held: new Map(), shadows: new Set(), position: false });

export function storeError(cause: unknown): SnaproomError {
  if (cause instanceof SnaproomError) return cause;
  return new SnaproomError('STORE_FAILED', `The store failed: ${messageOf(cause)}`, { cause });
}

interface JournalPorts {
  readonly clock: Clock;
  /** Calls back at the end of this turn, or at once. */
  later(then: () => void): void;
  /** The callbacks that waited for a commit have run. */
  committed(): void;
  /** A commit has taken this many seconds so far. */
  stalled(seconds: number): void;
  /** Nothing is written or called back after this. */
  failed(error: SnaproomError): void;
}

/** Store, then send: writes a replica's changes one commit at a time, and holds callbacks back until then. */
export class Journal {
  readonly #room: string;
  readonly #replica: Replica;
  readonly #stored: Pick<OpenReplica, 'commit' | 'close'>;
  readonly #ports: JournalPorts;
  #changes = noChanges();
  #writing?: Promise<void>;
  /** Callbacks that wait for the commit under way. Left out if that commit holds nothing to wait for. */
  #afterThis?: (() => void)[];
  #afterNext: (() => void)[] = [];
  #cancelLazy?: () => void;
  #broken = false;

  constructor(
    room: string,
    replica: Replica,
    stored: Pick<OpenReplica, 'commit' | 'close'>,
    ports: JournalPorts,
  ) {
    this.#room = room;
    this.#replica = replica;
    this.#stored = stored;
    this.#ports = ports;
    replica.changes = this.#changes;
  }

  whenStored(then: () => void): void {
    if (this.#broken) return;
    if (this.#urgent) {
      if (this.#afterNext.push(then) === 1) this.#commitSoon();
    } else if (this.#afterThis) {
      this.#afterThis.push(then);
    } else {
      then();
    }
  }

  /** Writes down soon what has been agreed, which only a later offline start will read. */
  noteAgreement(): void {
    if (this.#changes.shadows.size === 0) return;
    this.#cancelLazy ??= this.#ports.clock.after(LAZY_MS, () => {
      this.#cancelLazy = undefined;
      this.#commit();
    });
  }

  async close(): Promise<void> {
    for (this.#commit(); this.#writing; this.#commit()) await this.#writing;
    this.#cancelLazy?.();
    await this.#inTime(() => this.#stored.close());
  }

  get #urgent(): boolean {
    return this.#changes.position || this.#changes.held.size > 0;
  }

  /** A write that is made on a result then shares the commit of what came with that result. */
  #commitSoon(): void {
    if (!this.#writing) this.#ports.later(() => this.#commit());
  }

  #commit(): void {
    if (this.#writing || this.#broken || !(this.#urgent || this.#changes.shadows.size > 0)) return;
    const rows = writeRows(this.#room, this.#replica, this.#changes);
    this.#afterThis = this.#urgent ? this.#afterNext : undefined;
    this.#afterNext = [];
    this.#changes = this.#replica.changes = noChanges();
    this.#writing = this.#inTime(() => this.#stored.commit(rows)).then(
      () => this.#release(),
      (cause: unknown) => {
        this.#broken = true;
        this.#afterNext = this.#afterThis = [];
        this.#writing = undefined;
        this.#ports.failed(storeError(cause));
      },
    );
  }

  /** The relay cannot see a store that hangs, since this peer still answers probes. */
  #inTime(work: () => Promise<void>): Promise<void> {
    const { clock, stalled } = this.#ports;
    let stop: () => void;
    let cancelReport: (() => void) | undefined;
    return new Promise<void>((resolve, reject) => {
      let seconds = 0;
      stop = every(clock, 1000, () => {
        if (++seconds < PATIENCE_SECONDS) cancelReport = clock.after(REPORT_AFTER_MS, () => stalled(seconds));
        else reject(new Error(`it did not answer for ${seconds} seconds.`));
      });
      work().then(resolve, reject);
    }).finally(() => {
      stop();
      cancelReport?.();
    });
  }

  #release(): void {
    for (const then of this.#afterThis ?? []) then();
    this.#afterThis = this.#writing = undefined;
    this.#ports.committed();
    if (this.#afterNext.length > 0) this.#commitSoon();
    else this.noteAgreement();
  }
}
