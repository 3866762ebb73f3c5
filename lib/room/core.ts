import { SnaproomError } from '../errors.js';
import { addressOf, type Draft, type Write } from '../protocol/operations.js';
import { Calls, withOutcome } from './calls.js';
import type { CallOptions } from './options.js';
import type { Platform } from './platform.js';
import { type Seating, Session } from './session.js';
import { AgreedState } from './state.js';

export interface Edit {
  key: string;
  /** `null` removes the entry. */
  bytes: Uint8Array | null;
}

/** A write, in an object's own keys and values. */
export interface Plan {
  /** Names the call in `inspect`. */
  name: string;
  /** The bytes that it holds while it waits. */
  size?: number;
  /** It may be called again in a later epoch. */
  edit(draft: Draft): Edit;
  /** Scans first, so that its version is above that of every write that has finished. */
  afterScan?: boolean;
  /** It touches only what vanishes with the connection, so it goes ahead when a lock was lost. */
  ephemeral?: boolean;
  /** It tidies up after another call, so a full queue does not refuse it. */
  essential?: boolean;
}

/** What a room's objects are made of: the agreed state, and linearizable writes and reads of it. */
export class Core {
  readonly session: Session;
  readonly state: AgreedState;
  readonly calls: Calls;
  readonly newId: () => string;
  /** The calls that `leave` waits for. */
  readonly #unfinished = { writes: 0, scans: 0 };
  readonly #fenceable = new Set<(error: SnaproomError) => void>();
  readonly #fences = new Set<SnaproomError>();
  #checkDrained?: () => void;

  constructor(seating: Seating, platform: Platform) {
    this.session = new Session(seating, platform, {
      agreed: (changed) => this.state.apply(changed, this.session.cipher),
      ending: (error = closed()) => {
        this.calls.refuse(error);
        this.calls.failAll(error);
      },
    });
    const { events, standing } = this.session;
    this.state = new AgreedState((error) => events.emit('error', error));
    this.calls = new Calls(platform, seating.timeoutMs, (ms) => standing.explainTimeout(ms));
    this.newId = platform.newId;
  }

  /** Whether writes are being refused, because a lock was lost. */
  get fenced(): boolean {
    return this.#fences.size > 0;
  }

  /** `prepare` runs at once. It copies the value, and may refuse it. */
  write(options: CallOptions | undefined, prepare: () => Plan): Promise<void> {
    let plan: Plan;
    try {
      if (this.session.watches) throw readOnly();
      plan = prepare();
      if (!plan.ephemeral) for (const error of this.#fences) throw error;
    } catch (error) {
      return Promise.reject(error instanceof SnaproomError ? withOutcome(error, 'not-applied') : error);
    }
    const { operations } = this.session;
    let write: Write | undefined;
    return this.calls.run<void>(options, {
      name: plan.name,
      bytes: plan.size,
      essential: plan.essential,
      outcome: () => (write?.proposed ? 'unknown' : 'not-applied'),
      start: ({ resolve, reject }) => {
        const change = (draft: Draft): Edit => this.#seal(plan, draft);
        write = { change, blocked: plan.afterScan, proposed: false, done: resolve, failed: reject };
        operations.addWrite(write);
        const dropScan = plan.afterScan ? this.#scan(() => this.#unblock(write!)) : undefined;
        if (!plan.ephemeral) this.#fenceable.add(reject);
        return this.#track('writes', () => {
          dropScan?.();
          operations.dropWrite(write!);
          this.#fenceable.delete(reject);
          if (write!.blocked) this.session.wake();
        });
      },
    });
  }

  /** Calls `look` when the agreed state is at least as new as every call that had finished before this one. */
  read<R>(name: string, options: CallOptions | undefined, look: () => R): Promise<R> {
    return this.calls.run(options, {
      name,
      start: ({ resolve, reject }) => {
        const done = (): void => {
          try {
            resolve(look());
          } catch (error) {
            reject(error as SnaproomError);
          }
        };
        return this.#track('scans', this.#scan(done));
      },
    });
  }

  /** Waits for a condition on the room's standing, or on whatever else `watchers` are told of. */
  until(options: CallOptions | undefined, holds: () => boolean, watchers?: Set<() => void>): Promise<void> {
    return this.calls.run<void>(options, {
      start: ({ resolve }) => {
        const check = (): void => void (holds() && resolve());
        const unwatch = this.session.standing.watch(check);
        watchers?.add(check);
        void Promise.resolve().then(check);
        return () => {
          unwatch();
          watchers?.delete(check);
        };
      },
    });
  }

  /** Refuses this peer's waiting writes, and new ones until the returned function is called. */
  fence(error: SnaproomError): () => void {
    this.#fences.add(error);
    for (const reject of this.#fenceable) reject(error);
    return () => {
      this.#fences.delete(error);
      this.session.standing.notify();
    };
  }

  async leave(): Promise<void> {
    const { standing } = this.session;
    if (standing.status !== 'closed') this.calls.refuse(closed());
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
    this.calls.failAll(closed());
    await this.session.leave();
  }

  #seal(plan: Plan, draft: Draft): Edit {
    const { cipher, id } = this.session;
    if (!cipher.fingerprint) return plan.edit(draft);
    const get = (key: string): Uint8Array | null => {
      const address = addressOf(id, cipher.hide(key));
      const sealed = draft.get(address.key);
      return sealed && cipher.open(address, sealed).bytes;
    };
    const { key, bytes } = plan.edit({ lane: draft.lane, get });
    const address = addressOf(id, cipher.hide(key));
    return { key: address.key, bytes: bytes && cipher.seal(address, key, bytes) };
  }

  #scan(done: () => void): () => void {
    const { operations } = this.session;
    const scan = { done };
    operations.addScan(scan);
    return () => operations.dropScan(scan);
  }

  #unblock(write: Write): void {
    write.blocked = false;
    this.session.wake();
  }

  #track(kind: 'writes' | 'scans', withdraw: () => void): () => void {
    this.#unfinished[kind]++;
    this.session.wake();
    return () => {
      withdraw();
      this.#unfinished[kind]--;
      this.#checkDrained?.();
    };
  }
}

export function readOnly(): SnaproomError {
  return new SnaproomError('READ_ONLY', 'A watcher cannot change the room. Join as a member for that.');
}

function closed(): SnaproomError {
  return new SnaproomError('CLOSED', 'This peer has left the room.');
}
