import type { Clock } from '../../lib/common/clock.js';
import { pack } from '../../lib/wire/channel.js';
import { type Frame, SEQUENCER_REVISION, toPeer, type ToRelay } from '../../lib/wire/frames.js';
import type { RelayLimits } from '../common/limits.js';
import { IDLE, LEFT, type Reason } from '../common/reasons.js';
import type { Connection } from '../connections/connection.js';
import { CROWD } from '../connections/flusher.js';
import { Lag } from '../connections/lag.js';
import { RoundTrip } from '../connections/round-trip.js';
import { Roster } from '../epochs/roster.js';
import type { Wait } from '../epochs/wait.js';
import { KeeperCalls } from '../keepers/calls.js';
import type { Recounts } from '../keepers/recounts.js';
import type { KeeperRegistry } from '../keepers/registry.js';
import type { RoomRecord } from '../records/record.js';
import type { Records } from '../records/store.js';
import { Seatless } from './seatless.js';
import { WaitTracker } from './waits.js';

export interface RoomHost {
  readonly records: Pick<Records, 'load' | 'save'>;
  readonly keepers: KeeperRegistry;
  readonly recounts?: Recounts;
  readonly limits: RelayLimits;
  readonly clock: Clock;
  /** Since 1970. */
  nowMs(): number;
  /** A clock that never goes back. */
  elapsedMs(): number;
  waits(room: string, wait: Wait | undefined, before: Wait | undefined): void;
  opened(room: string, notice: Frame<'running'>): void;
  proposed?(by: 'member' | 'guest'): void;
  /** A guest's proposal was refused. */
  refused?(code: string): void;
  /** The room may have come to rest, or emptied. */
  changed(room: HostedRoom): void;
  failed(room: HostedRoom, error: unknown): void;
}

/** Ticks for which keepers stay on in an empty room, in case of a reload. */
const KEEPER_LINGER = 3;

/** Gives one room's roster its connections, its record, its keepers, its watchers and its guests. */
export class HostedRoom {
  readonly name: string;
  readonly #host: RoomHost;
  readonly #peers = new Map<number, { connection: Connection; hello: Frame<'hello'> }>();
  readonly #seatless: Seatless;
  readonly #keeperCalls: KeeperCalls;
  readonly #waits: WaitTracker;
  #roster?: Roster;
  #cancelWake?: () => void;
  #cancelCheck?: () => void;
  #busy = false;
  #restingTicks = 0;

  constructor(name: string, host: RoomHost) {
    this.name = name;
    this.#host = host;
    const { clock, limits, nowMs, elapsedMs } = host;
    this.#seatless = new Seatless({
      clock,
      limits,
      nowMs,
      elapsedMs,
      connectionOf: (conn) => this.#peers.get(conn)?.connection,
      proposed: () => host.proposed?.('guest'),
      refused: (code) => host.refused?.(code),
    });
    this.#keeperCalls = new KeeperCalls(name, host.keepers, host.limits.keepersPerRoom);
    this.#waits = new WaitTracker((wait, before) => host.waits(name, wait, before));
    this.#await(host.records.load(name), (record) => this.#start(record));
  }

  /** The room must not be dropped while its record is being written: the next load could read the old one. */
  get empty(): boolean {
    return this.#peers.size + this.watcherCount === 0 && !this.#busy;
  }

  get atRest(): boolean {
    return this.watcherCount === 0 && (this.#roster?.atRest ?? false);
  }

  /** With its guests. */
  get watcherCount(): number {
    return this.#seatless.size;
  }

  /** A member that is still reading has fallen far behind. */
  get congested(): boolean {
    for (const { connection } of this.#peers.values())
      if (connection.behind && !connection.quiet) return true;
    return false;
  }

  arrive(connection: Connection, greeting: Frame<'hello' | 'watch'>): void {
    this.#restingTicks = 0;
    if (greeting.type === 'hello') {
      // A keeper is never skipped, so that it always has the whole room.
      if (greeting.revision > 0 && !greeting.keeper) connection.lag = new Lag(this.#host.elapsedMs);
      if (greeting.revision >= SEQUENCER_REVISION) connection.roundTrip = new RoundTrip(this.#host.elapsedMs);
      this.#peers.set(connection.conn, { connection, hello: greeting });
      this.#callKeepers();
      this.#roster?.arrive(connection.conn, greeting, this.#host.nowMs());
      return this.#changed();
    }
    this.#seatless.arrive(connection, greeting);
    this.keepersChanged();
  }

  receive(connection: Connection, frame: ToRelay): void {
    if (frame.type === 'alive') this.#answered(connection, frame.received);
    if (this.#seatless.has(connection)) return this.#seatless.receive(connection, frame);
    if (frame.type === 'alive' && !this.#peers.has(connection.conn)) return;
    if (frame.type === 'tell' || frame.type === 'report' || frame.type === 'weighed')
      return this.#seatless.fromSource(connection, frame);
    if (frame.type === 'leave' && !this.#roster) return this.#close(connection.conn, LEFT);
    this.#roster?.receive(connection.conn, frame);
    if (frame.type !== 'send' && frame.type !== 'propose') this.#changed();
  }

  depart(connection: Connection): void {
    this.#seatless.depart(connection);
    this.#peers.delete(connection.conn);
    this.#callKeepers();
    this.#roster?.depart(connection.conn);
    this.#changed();
  }

  /** A keeper enlisted or went away. */
  keepersChanged(): void {
    this.#callKeepers();
    this.#roster?.advance();
    this.#changed();
  }

  declined(keeper: string): void {
    this.#keeperCalls.failed(keeper, 'declined');
    this.keepersChanged();
  }

  tick(): void {
    this.#keeperCalls.tick();
    this.#seatless.tick();
    this.#roster?.tick((keepers) => this.#keeperCalls.spare(keepers));
    this.#restingTicks = this.atRest ? this.#restingTicks + 1 : 0;
    if (this.#restingTicks >= KEEPER_LINGER) this.closeAll(IDLE);
    this.keepersChanged();
    if (this.#inUse) this.#waits.tick(this.#roster ? this.#roster.wait : { reason: 'record', peers: [] });
  }

  /** Lets the members go, after they have handed the room to its keepers if it has any. */
  wrapUp(reason: Reason): void {
    this.#seatless.closeAll(reason);
    const kept = this.#keeperCalls.coming > 0 || [...this.#peers.values()].some(({ hello }) => hello.keeper);
    if (kept && this.#roster) this.#roster.dismissMembers(reason);
    else this.closeAll(reason);
  }

  closeAll(reason: Reason): void {
    this.#seatless.closeAll(reason);
    this.#roster?.closeAll(reason);
    for (const conn of this.#peers.keys()) this.#close(conn, reason);
    this.#rest();
  }

  #answered({ conn, lag, roundTrip }: Connection, receivedBytes: number): void {
    lag?.received(receivedBytes);
    const afterMs = roundTrip?.received(receivedBytes);
    if (afterMs !== undefined) this.#roster?.answered(conn, afterMs);
  }

  #rest(): void {
    this.#waits.end();
    this.#cancelWake?.();
    this.#cancelCheck?.();
    this.#cancelCheck = undefined;
  }

  /** Someone other than a keeper is here. */
  get #inUse(): boolean {
    for (const { hello } of this.#peers.values()) if (!hello.keeper) return true;
    return this.watcherCount > 0;
  }

  #start(record: RoomRecord | undefined): void {
    const roster = new Roster(record, this.#host.nowMs(), {
      send: (to, frame) => {
        const packed = pack(toPeer, frame);
        const inCrowd = (frame.type === 'deliver' || frame.type === 'sequenced') && to.length >= CROWD;
        for (const { conn } of to) this.#peers.get(conn)?.connection.send(packed, inCrowd);
      },
      welcome: (conn, ticket) => this.#peers.get(conn)?.connection.welcome(ticket),
      close: (conn, reason) => this.#close(conn, reason),
      save: (next) => this.#await(this.#host.records.save(this.name, next), () => roster.saved()),
      opened: (notice) => {
        this.#waits.end();
        this.#host.opened(this.name, notice);
      },
      elapsedMs: this.#host.elapsedMs,
      wakeIn: (delayMs) => {
        this.#cancelWake?.();
        this.#cancelWake = this.#host.clock.after(Math.ceil(delayMs), () => this.keepersChanged());
      },
      checkIn: (delayMs) => {
        this.#cancelCheck ??= this.#host.clock.after(delayMs, () => {
          this.#cancelCheck = undefined;
          roster.check();
          this.#changed();
        });
      },
      probe: (conn) => this.#peers.get(conn)?.connection.probe(),
      signsOfLife: (conn) => this.#peers.get(conn)?.connection.signsOfLife() ?? 0,
      mayRecount: () => this.#host.recounts?.take() ?? true,
      keeperStalled: (id) => {
        this.#keeperCalls.failed(id, 'stalled');
        this.#callKeepers();
      },
      isBackingOff: (id) => this.#keeperCalls.isBackingOff(id),
      isLagging: (conn) => this.#peers.get(conn)?.connection.lag?.lagging ?? false,
      guests: () => this.#seatless.guests!,
      proposed: () => this.#host.proposed?.('member'),
      keeperIsComing: () => this.#keeperCalls.coming > 0,
      isQuiet: (conn) => this.#peers.get(conn)?.connection.quiet ?? false,
    });
    this.#roster = roster;
    this.#seatless.start(roster);
    this.#callKeepers();
    for (const [conn, { hello }] of this.#peers) roster.arrive(conn, hello, this.#host.nowMs());
    roster.advance();
  }

  #await<T>(work: Promise<T>, then: (result: T) => void): void {
    this.#busy = true;
    work
      .finally(() => (this.#busy = false))
      .then(then)
      .catch((error: unknown) => this.#host.failed(this, error))
      .finally(() => this.#changed());
  }

  #changed(): void {
    if (this.#roster) this.#seatless.update(this.#roster);
    if (!this.#inUse) this.#rest();
    this.#host.changed(this);
  }

  #close(conn: number, reason: Reason): void {
    this.#peers.get(conn)?.connection.close(reason);
    this.#peers.delete(conn);
  }

  #callKeepers(): void {
    if (!this.#roster) return;
    const keepers = [...this.#peers.values()].filter(({ hello }) => hello.keeper);
    if (!this.#inUse) return this.#keeperCalls.cancel();
    this.#keeperCalls.call(
      keepers.map(({ hello }) => hello.id),
      this.#roster.record.replicas.map(({ id }) => id),
    );
  }
}
