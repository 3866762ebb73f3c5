import { SnaproomError } from '../errors.js';
import type { Write } from '../protocol/operations.js';
import { limits } from '../wire/limits.js';
import { normalName } from '../wire/names.js';
import { encodeValue } from '../wire/value.js';
import { relayUrl } from './address.js';
import { Calls, withOutcome } from './calls.js';
import type { RoomEvents, Status } from './events.js';
import { type CallOptions, type JoinOptions, settingsFrom } from './options.js';
import type { Platform } from './platform.js';
import { Session } from './session.js';
import { type Snapshot, Snapshots } from './snapshots.js';

/** The entry that holds a peer's slot. */
const SLOT_KEY = '';

/** One peer's place in a room. `join` makes one. */
export class Room<T = unknown> {
  readonly #session: Session;
  readonly #calls: Calls;
  readonly #snapshots: Snapshots<T>;
  /** The calls that `leave` waits for. */
  readonly #unfinished = { writes: 0, scans: 0 };
  #checkDrained?: () => void;
  #left?: Promise<void>;

  /** @internal */
  constructor(platform: Platform, address: string | URL, name: string, options: JoinOptions = {}) {
    const url = relayUrl(address);
    const room = normalName(name, 'room name');
    const settings = settingsFrom(options);
    this.#session = new Session({ ...settings, url, room, keeper: false }, platform, {
      agreed: (changed) => this.#snapshots.apply(changed),
      ending: (error = closed()) => {
        this.#calls.refuse(error);
        this.#calls.failAll(error);
      },
    });
    const { events, standing } = this.#session;
    this.#calls = new Calls(platform.clock, settings.timeoutMs, (ms) => standing.explainTimeout(ms));
    this.#snapshots = new Snapshots(SLOT_KEY, events);
  }

  /** This peer's id, which names its slot. In a browser with no `id` option, it is final once `ready` resolves. */
  get id(): string {
    return this.#session.id;
  }

  get status(): Status {
    return this.#session.standing.status;
  }

  /** While the status is `'waiting'`: the ids of the absent peers that the room last had. */
  get waitingFor(): readonly string[] {
    return this.#session.standing.waitingFor;
  }

  /** The ids of the members present, in order, keepers left out. Empty while this peer is not connected. */
  get members(): readonly string[] {
    return this.#session.standing.members;
  }

  /** The last pushed snapshot. It may lag behind `scan()`. Treat its values as read-only. */
  get current(): Snapshot<T> {
    return this.#snapshots.current;
  }

  /** Writes this peer's slot. Once it resolves, a majority of the room holds the value. */
  update(value: T, options?: CallOptions): Promise<void> {
    try {
      return this.#write(encodeValue(value), options);
    } catch (error) {
      return Promise.reject(error instanceof SnaproomError ? withOutcome(error, 'not-applied') : error);
    }
  }

  /** Empties this peer's slot. */
  clear(options?: CallOptions): Promise<void> {
    return this.#write(null, options);
  }

  /** Reads all slots at one instant between the call and its result. */
  scan(options?: CallOptions): Promise<Snapshot<T>> {
    const { operations } = this.#session;
    return this.#calls.run(options, {
      start: ({ resolve }) => {
        const scan = { done: () => resolve(this.#snapshots.copy()) };
        operations.addScan(scan);
        return this.#track('scans', () => operations.dropScan(scan));
      },
    });
  }

  /** Calls `fn` with the current snapshot once there is one, and with later ones. Returns its own undo. */
  subscribe(fn: (snapshot: Snapshot<T>) => void): () => void {
    return this.#snapshots.subscribe(fn);
  }

  /** Listens for an event. Returns its own undo. */
  on<E extends keyof RoomEvents>(event: E, fn: RoomEvents[E]): () => void {
    return this.#session.events.on(event, fn);
  }

  /** Resolves once the room is live. Other calls need not wait for it. */
  ready(options?: CallOptions): Promise<void> {
    return this.#untilLive(options, () => {});
  }

  /**
   * Opens an orphaned room from the replicas that are present, and resolves once it is live. Writes that only
   * absent replicas hold are missing until those return. It does nothing to a room that is not orphaned.
   */
  recover(options?: CallOptions): Promise<void> {
    return this.#untilLive(options, () => {
      if (this.#session.standing.wait?.orphaned) this.#session.recover();
    });
  }

  /** Lets writes in flight finish, hands the room over, and frees every socket, timer and lock. */
  leave(): Promise<void> {
    return (this.#left ??= this.#leave());
  }

  #write(bytes: Uint8Array | null, options: CallOptions | undefined): Promise<void> {
    const { operations } = this.#session;
    let write: Write | undefined;
    return this.#calls.run<void>(options, {
      bytes: bytes?.length,
      outcome: () => (write?.proposed ? 'unknown' : 'not-applied'),
      start: ({ resolve, reject }) => {
        const overflow = (): void =>
          reject(new SnaproomError('ROOM_TOO_LARGE', `A room holds at most ${limits.roomBytes} bytes.`));
        write = { changes: [{ key: SLOT_KEY, bytes }], proposed: false, done: resolve, overflow };
        operations.addWrite(write);
        return this.#track('writes', () => operations.dropWrite(write!));
      },
    });
  }

  #track(kind: 'writes' | 'scans', withdraw: () => void): () => void {
    this.#unfinished[kind]++;
    this.#session.wake();
    return () => {
      withdraw();
      this.#unfinished[kind]--;
      this.#checkDrained?.();
    };
  }

  #untilLive(options: CallOptions | undefined, otherwise: () => void): Promise<void> {
    const { standing } = this.#session;
    return this.#calls.run<void>(options, {
      start: ({ resolve }) => {
        const check = (): void => (standing.status === 'live' ? resolve() : otherwise());
        void Promise.resolve().then(check);
        return standing.watch(check);
      },
    });
  }

  async #leave(): Promise<void> {
    const { standing } = this.#session;
    if (standing.status !== 'closed') this.#calls.refuse(closed());
    // A write made just after `join` gets its chance, but nothing waits for a relay or a room that is away.
    const worthWaiting = (): boolean => {
      const { writes, scans } = this.#unfinished;
      if (standing.status === 'live') return writes + scans > 0;
      return standing.status === 'connecting' && !standing.outage && writes > 0;
    };
    if (worthWaiting()) {
      await new Promise<void>((resolve) => {
        this.#checkDrained = () => void (worthWaiting() || resolve());
        standing.watch(this.#checkDrained);
      });
    }
    this.#calls.failAll(closed());
    await this.#session.leave();
  }
}

function closed(): SnaproomError {
  return new SnaproomError('CLOSED', 'This peer has left the room.');
}
