import { checkCallback } from '../common/checks.js';
import { type ErrorCode, messageOf, SnaproomError } from '../common/errors.js';
import type { Core } from '../core/core.js';
import type { Group } from '../core/group.js';
import { type Kind, prefixOf } from '../protocol/keys.js';
import { type CallOptions, checkLockOptions, type LockOptions } from '../session/options.js';
import { limits } from '../wire/limits.js';
import { normalName } from '../wire/names.js';
import { encodeValue } from '../wire/value.js';
import { waitInBakery } from './bakery.js';
import { Claim, type LockGroups, lockLost } from './claim.js';
import { whileKept } from './feed.js';
import { waitInQueue } from './lock-queue.js';

export interface Lease {
  /** Aborts if the lock is lost, or if the call's own signal does. */
  readonly signal: AbortSignal;
  /** Higher than that of every earlier holder. Give it to outside systems, so they can refuse an old holder. */
  readonly token: number;
}

export type Task<R> = (lease: Lease) => R | PromiseLike<R>;

/** A task that has returned. `kept` says whether its lock lasted to the end. */
interface Run<R> {
  result: R;
  kept: boolean;
}

interface Request {
  call: CallOptions | undefined;
  ifAvailable?: boolean;
}

const UNSTORABLE: readonly ErrorCode[] = [
  'INVALID_VALUE',
  'VALUE_TOO_LARGE',
  'ROOM_TOO_LARGE',
  'QUOTA_EXCEEDED',
];

/** A room's locks, and the tasks that it runs once. */
export class Locks {
  readonly #core: Core;
  #claims = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  async lock<R>(name: string, task: Task<R>, options: LockOptions = {}): Promise<R> {
    checkCallback(task);
    checkLockOptions(options);
    const { ifAvailable, signal, timeoutMs } = options;
    const call = { signal, timeoutMs };
    const normal = normalName(name, "lock's name");
    const { result, kept } = await this.#hold('lock', normal, { call, ifAvailable }, task);
    if (!kept) throw lockLost();
    return result;
  }

  async once<R>(name: string, task: Task<R>, options?: CallOptions): Promise<R> {
    checkCallback(task);
    const normal = normalName(name, "task's name");
    const key = prefixOf('once', normal);
    return whileKept(this.#core, key, () => this.#once(normal, key, task, options));
  }

  async #once<R>(normal: string, key: string, task: Task<R>, options?: CallOptions): Promise<R> {
    const core = this.#core;
    const finished = (): { value: unknown } | undefined => {
      const group = core.state.groups.get(key);
      const cell = group?.getShared('');
      return cell && (group!.read(cell, true) ?? { value: undefined });
    };
    core.fence.check();
    const earlier = await core.read('once', options, finished, true);
    if (earlier) return earlier.value as R;
    // A result that was stored shows that the lock lasted as long as it had to.
    const { result } = await this.#hold('once lock', normal, { call: options }, async (lease) => {
      const meanwhile = finished();
      if (meanwhile) return meanwhile.value as R;
      const result = await task(lease);
      await this.#complete(key, result);
      return result;
    });
    return result;
  }

  /** The task has run, so a result that cannot be stored must not make it run again. */
  async #complete(key: string, result: unknown): Promise<void> {
    const store = (value: unknown, reserveBytes: number): Promise<void> =>
      this.#core.write({ timeoutMs: Infinity }, () => {
        const bytes = encodeValue(value);
        return {
          name: 'once',
          essential: true,
          sequencer: 'wanted',
          reserveBytes,
          edits: () => [{ key, bytes }],
        };
      });
    try {
      await store(result, limits.reserveBytes);
    } catch (cause) {
      const { code, message } =
        cause instanceof SnaproomError ? cause : new SnaproomError('INVALID_VALUE', messageOf(cause));
      if (!UNSTORABLE.includes(code)) throw cause;
      const note = `Later callers of once() get undefined. ${message}`;
      this.#core.session.events.emit('error', new SnaproomError(code, note, { cause }));
      await store(undefined, Infinity);
    }
  }

  async #hold<R>(kind: Kind, name: string, request: Request, task: Task<R>): Promise<Run<R>> {
    this.#core.fence.check();
    const queue = this.#pin(prefixOf(kind, name));
    let tokens;
    try {
      tokens = this.#pin(prefixOf('lock tokens', ''));
      const groups = { queue: queue.group, tokens: tokens.group };
      const { claim, token } = await this.#acquire(groups, name, request);
      return await this.#run(claim, request.call?.signal, (signal) => task({ signal, token }));
    } finally {
      queue.unpin();
      tokens?.unpin();
    }
  }

  async #run<R>(
    claim: Claim,
    own: AbortSignal | undefined,
    work: (signal: AbortSignal) => R | PromiseLike<R>,
  ): Promise<Run<R>> {
    const { fence } = this.#core;
    const lease = new AbortController();
    const abort = (): void => lease.abort(own!.reason);
    let running = true;
    let lowerFence: (() => void) | undefined;
    claim.lost.addEventListener('abort', () => {
      const loss = claim.lost.reason as SnaproomError;
      if (running) lowerFence = fence.raise(loss);
      else fence.refuseWrites(loss);
      lease.abort(loss);
    });
    const release = (): Promise<boolean> => {
      running = false;
      lowerFence?.();
      own?.removeEventListener('abort', abort);
      return claim.release();
    };
    own?.addEventListener('abort', abort);
    let result: R;
    try {
      claim.lost.throwIfAborted();
      if (own?.aborted) abort();
      result = await work(lease.signal);
    } catch (error) {
      const explained = error instanceof SnaproomError && error.code === 'LOCK_LOST';
      throw (await release()) || explained ? error : lockLost(error);
    }
    return { result, kept: await release() };
  }

  #acquire(
    groups: LockGroups,
    name: string,
    { call, ifAvailable }: Request,
  ): Promise<{ claim: Claim; token: number }> {
    const core = this.#core;
    const { status, watches, interests } = core.session;
    const needsSequencer = ifAvailable || interests !== undefined;
    const title = `The lock ${JSON.stringify(name)}`;
    const busy = ifAvailable ? () => new SnaproomError('LOCK_BUSY', `${title} is not free.`) : undefined;
    const sequenced = (): boolean => status.sequencedSince !== null;
    const ready = (): boolean =>
      status.current === 'live' && status.seated && (!needsSequencer || sequenced() || watches);
    const wait = (claim: Claim): Promise<number> =>
      sequenced() ? waitInQueue(claim, busy) : waitInBakery(claim);
    return core.calls.run(call, {
      timedOut(ms) {
        if (busy || (needsSequencer && !sequenced())) return status.outdated;
        if (status.current === 'live')
          return new SnaproomError('TIMEOUT', `${title} was not free within ${ms} ms.`);
      },
      start: ({ resolve, reject }) => {
        const over = new AbortController();
        let claim: Claim | undefined;
        // A waiter whose claim is cancelled has lost nothing but its place, and queues again.
        const queueUp = async (): Promise<void> => {
          await core.until({ signal: over.signal, timeoutMs: Infinity }, ready);
          over.signal.throwIfAborted();
          if (!ready()) return queueUp();
          claim = new Claim(core, groups, ++this.#claims);
          try {
            const token = await claim.take(wait);
            over.signal.throwIfAborted();
            resolve({ claim, token });
          } catch (error) {
            void claim.release();
            if (!claim.cancelled || over.signal.aborted) throw error;
            return queueUp();
          }
        };
        queueUp().catch(reject);
        core.fence.waiters.add(reject);
        return () => {
          core.fence.waiters.delete(reject);
          over.abort();
          claim?.stopWaiting();
        };
      },
    });
  }

  #pin(prefix: string): { group: Group; unpin(): void } {
    const { state } = this.#core;
    const drop = this.#core.keep(prefix);
    const group = state.group(prefix);
    const pin = (): void => {};
    group.listeners.add(pin);
    return {
      group,
      unpin() {
        drop();
        group.listeners.delete(pin);
        state.release(group);
      },
    };
  }
}
