import { SnaproomError } from '../common/errors.js';
import type { Draft } from '../protocol/batch.js';
import type { Origin } from '../protocol/verdict.js';
import { NOT_HELD, type Write } from '../protocol/write.js';
import { mayApply, type PendingWrite } from '../protocol/writes.js';
import type { CallOptions } from '../session/options.js';
import type { Platform } from '../session/platform.js';
import { Session, type SessionSettings } from '../session/session.js';
import { Calls, withOutcome } from './calls.js';
import { Fence } from './fence.js';
import type { Kind } from '../protocol/keys.js';
import { AgreedState } from './state.js';
import { type Edit, Workspace } from './workspace.js';

/** A write, in an object's own keys and values. */
export interface Plan extends Pick<Write, 'sequencer' | 'afterScan' | 'passes' | 'reserveBytes'> {
  /** Names the call in `inspect`. */
  name: string;
  /** The bytes that it holds while it waits. */
  size?: number;
  /** It is called each time that the write is sent. */
  edits(workspace: Workspace): Edit[];
  /** Set if it must not apply twice. See `Write`. */
  supersede?(workspace: Workspace, leftOut: Origin): Edit[];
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
  /** The objects that this peer has asked for, by name. */
  readonly objects = new Map<string, { kind: Kind; object: unknown }>();
  readonly fence = new Fence();
  /** Set while a transaction's function runs. It is told of a call that the function must not make. */
  inTransaction?: (error: SnaproomError) => void;
  /** The writes that only a sequencer takes. */
  readonly #needSequencer = new Set<(error: SnaproomError) => void>();
  readonly #workspaces = new WeakMap<Draft, Workspace>();
  #checkDrained?: () => void;

  constructor(settings: SessionSettings, platform: Platform) {
    this.session = new Session(settings, platform, {
      agreed: (changed, arrived) => this.state.apply(changed, this.session.cipher, arrived),
      ending: (error = closed()) => {
        this.calls.refuse(error);
        this.calls.failAll(error);
      },
    });
    const { events, status } = this.session;
    this.state = new AgreedState((error) => events.emit('error', error));
    this.calls = new Calls(platform, settings.timeoutMs, (ms) => status.explainTimeout(ms));
    this.newId = platform.newId;
  }

  /** Whether this peer holds the object with this prefix. A guest that does not asks for it. */
  holds(prefix: string): boolean {
    return this.session.interests?.want(prefix) ?? true;
  }

  /** Has a guest hold an object until the returned function is called. */
  keep(prefix: string): () => void {
    return this.session.interests?.keep(prefix) ?? ignore;
  }

  /** For a write that is being built. It waits until this peer holds these objects. */
  require(...prefixes: string[]): void {
    if (prefixes.map((prefix) => this.holds(prefix)).includes(false)) throw NOT_HELD;
  }

  /** It throws, where other failures reject, because a transaction's function cannot await. */
  checkOutsideTransaction(call: string): void {
    if (!this.inTransaction) return;
    const message = `The room's "${call}" was used inside a transaction, which works only through its tx.`;
    const error = new SnaproomError('INVALID_TRANSACTION', message);
    this.inTransaction(error);
    throw error;
  }

  /** `prepare` runs at once. It copies the value, and may refuse it. */
  write(options: CallOptions | undefined, prepare: () => Plan): Promise<void> {
    let plan: Plan;
    try {
      if (this.session.watches) throw readOnly();
      plan = prepare();
      if (this.session.interests) plan = { ...plan, sequencer: 'required', afterScan: false };
      if (!plan.ephemeral) this.fence.check();
    } catch (error) {
      return Promise.reject(error instanceof SnaproomError ? withOutcome(error, 'not-applied') : error);
    }
    const { operations, status } = this.session;
    const { writes } = operations;
    let pending: PendingWrite | undefined;
    return this.calls.run<void>(options, {
      name: plan.name,
      bytes: plan.size,
      essential: plan.essential,
      outcome: () => (pending && mayApply(pending) ? 'unknown' : 'not-applied'),
      timedOut: () => (writes.needsSequencer(pending!) ? status.outdated : undefined),
      start: ({ resolve, reject }) => {
        pending = writes.add(this.#writeOf(plan, resolve, reject));
        if (!plan.ephemeral) this.fence.writes.add(reject);
        if (plan.sequencer === 'required') this.#needSequencer.add(reject);
        return this.#track('writes', () => {
          writes.drop(pending!);
          this.fence.writes.delete(reject);
          this.#needSequencer.delete(reject);
          // It may have kept later ones waiting.
          if (writes.waiting) this.session.wake();
        });
      },
    });
  }

  /** Calls `look` when the agreed state is at least as new as every call that had finished before this one. */
  read<R>(name: string, options: CallOptions | undefined, look: () => R, forLock = false): Promise<R> {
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
        const dropScan = this.#scan(done);
        if (forLock) this.fence.waiters.add(reject);
        return this.#track('scans', () => {
          dropScan();
          this.fence.waiters.delete(reject);
        });
      },
    });
  }

  /** Waits for a condition on the room's status, or on whatever else `listeners` are told of. */
  until(options: CallOptions | undefined, holds: () => boolean, listeners?: Set<() => void>): Promise<void> {
    return this.calls.run<void>(options, {
      start: ({ resolve }) => {
        const check = (): void => void (holds() && resolve());
        const unwatch = this.session.status.watch(check);
        listeners?.add(check);
        void Promise.resolve().then(check);
        return () => {
          unwatch();
          listeners?.delete(check);
        };
      },
    });
  }

  async leave(): Promise<void> {
    const { status } = this.session;
    if (status.current !== 'closed') this.calls.refuse(closed());
    // A write made just after `join` gets its chance, but nothing waits for a relay or a room that is away.
    const worthWaiting = (): boolean => {
      if (this.#needSequencer.size > 0 && status.outdated)
        for (const reject of this.#needSequencer) reject(closed());
      const { writes, scans } = this.#unfinished;
      if (status.current === 'live') return writes + scans > 0;
      return status.current === 'connecting' && !status.outage && writes > 0;
    };
    if (worthWaiting()) {
      await new Promise<void>((resolve) => {
        this.#checkDrained = () => void (worthWaiting() || resolve());
        status.watch(this.#checkDrained);
      });
    }
    this.calls.failAll(closed());
    await this.session.leave();
  }

  #writeOf(plan: Plan, done: () => void, failed: (error: SnaproomError) => void): Write {
    const { sequencer, afterScan, reserveBytes, supersede } = plan;
    let last: { workspace: Workspace; edits: Edit[] };
    return {
      changes: (draft) => {
        const workspace = this.#workspaceFor(draft);
        last = { workspace, edits: plan.edits(workspace) };
        return workspace.seal(last.edits);
      },
      added: () => last.workspace.added(last.edits),
      supersede:
        supersede &&
        ((draft, leftOut) => {
          const workspace = this.#workspaceFor(draft);
          return workspace.seal(supersede(workspace, leftOut));
        }),
      sequencer,
      afterScan,
      reserveBytes,
      repeatable: plan.ephemeral,
      passes: plan.passes ?? (plan.ephemeral ? Infinity : undefined),
      done,
      failed,
    };
  }

  #workspaceFor(draft: Draft): Workspace {
    let workspace = this.#workspaces.get(draft);
    if (!workspace)
      this.#workspaces.set(draft, (workspace = new Workspace(draft, this.session.cipher, this.session.id)));
    return workspace;
  }

  #scan(done: () => void): () => void {
    const { operations } = this.session;
    const scan = { done };
    operations.addScan(scan);
    return () => operations.dropScan(scan);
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

function ignore(): void {}

function closed(): SnaproomError {
  return new SnaproomError('CLOSED', 'This peer has left the room.');
}
