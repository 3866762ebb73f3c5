import { SnaproomError } from '../errors.js';
import type { Core } from '../room/core.js';
import { type Group, type Kind, prefixOf } from '../room/group.js';
import { type CallOptions, checkCallback } from '../room/options.js';
import { normalName } from '../wire/names.js';
import { encodeValue } from '../wire/value.js';
import { Claim, type LockGroups } from './claim.js';

export interface Lease {
  /** Aborts if the lock is lost, or if the call's own signal does. */
  readonly signal: AbortSignal;
  /** Higher than that of every earlier holder. Give it to outside systems, so they can refuse an old holder. */
  readonly token: number;
}

export type Task<R> = (lease: Lease) => R | PromiseLike<R>;

/** A room's locks, and the tasks that it runs once. */
export class Locks {
  readonly #core: Core;
  #claims = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  async lock<R>(name: string, task: Task<R>, options?: CallOptions): Promise<R> {
    checkCallback(task);
    return this.#hold('lock', normalName(name, "lock's name"), options, async (lease, lost) => {
      const result = await task(lease);
      lost.throwIfAborted();
      return result;
    });
  }

  async once<R>(name: string, task: Task<R>, options?: CallOptions): Promise<R> {
    checkCallback(task);
    const core = this.#core;
    const normal = normalName(name, "task's name");
    const key = prefixOf('once', normal);
    const finished = (): { value: unknown } | undefined => {
      const group = core.state.groups.get(key);
      const cell = group?.get('', '');
      return cell && (group!.read(cell, true) ?? { value: undefined });
    };
    const earlier = await core.read('once', options, finished);
    if (earlier) return earlier.value as R;
    return this.#hold('once lock', normal, options, async (lease) => {
      const meanwhile = finished();
      if (meanwhile) return meanwhile.value as R;
      const result = await task(lease);
      const bytes = this.#storable(result);
      await core.write({ timeoutMs: Infinity }, () => ({
        name: 'once',
        essential: true,
        edit: () => ({ key, bytes }),
      }));
      return result;
    });
  }

  /** The task has run, so a result that cannot be stored must not make it run again. */
  #storable(result: unknown): Uint8Array {
    try {
      return encodeValue(result);
    } catch (cause) {
      const { code, message } = cause as SnaproomError;
      const note = `Later callers of once() get undefined. ${message}`;
      this.#core.session.events.emit('error', new SnaproomError(code ?? 'INVALID_VALUE', note, { cause }));
      return encodeValue(undefined);
    }
  }

  async #hold<R>(
    kind: Kind,
    name: string,
    options: CallOptions | undefined,
    work: (lease: Lease, lost: AbortSignal) => Promise<R>,
  ): Promise<R> {
    const queue = this.#pin(prefixOf(kind, name));
    const tokens = this.#pin(prefixOf('lock tokens', ''));
    try {
      const { claim, token } = await this.#acquire(
        { queue: queue.group, tokens: tokens.group },
        name,
        options,
      );
      return await this.#run(claim, options?.signal, (signal) => work({ signal, token }, claim.lost));
    } finally {
      queue.unpin();
      tokens.unpin();
    }
  }

  async #run<R>(
    claim: Claim,
    own: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<R>,
  ): Promise<R> {
    const core = this.#core;
    const lease = new AbortController();
    const abort = (): void => lease.abort(own!.reason);
    let unfence: (() => void) | undefined;
    // Writes cannot be traced to the task, so all of this peer's are refused until the task has ended.
    const lose = (): void => {
      unfence = core.fence(claim.lost.reason as SnaproomError);
      lease.abort(claim.lost.reason);
    };
    claim.lost.addEventListener('abort', lose);
    own?.addEventListener('abort', abort);
    try {
      claim.lost.throwIfAborted();
      if (own?.aborted) abort();
      return await work(lease.signal);
    } finally {
      own?.removeEventListener('abort', abort);
      await claim.release();
      unfence?.();
    }
  }

  #acquire(
    groups: LockGroups,
    name: string,
    options: CallOptions | undefined,
  ): Promise<{ claim: Claim; token: number }> {
    const core = this.#core;
    const { standing } = core.session;
    return core.calls.run(options, {
      timedOut: (ms) =>
        standing.status === 'live'
          ? new SnaproomError('TIMEOUT', `The lock ${JSON.stringify(name)} was not free within ${ms} ms.`)
          : undefined,
      start: ({ resolve, reject }) => {
        const over = new AbortController();
        let claim: Claim | undefined;
        // A waiter that is dropped has lost nothing but its place, and queues again.
        const queueUp = async (): Promise<void> => {
          const ready = (): boolean => standing.status === 'live' && !core.fenced;
          await core.until({ signal: over.signal, timeoutMs: Infinity }, ready);
          over.signal.throwIfAborted();
          claim = new Claim(core, groups, ++this.#claims);
          try {
            const token = await claim.take();
            over.signal.throwIfAborted();
            resolve({ claim, token });
          } catch (error) {
            void claim.release();
            if (!claim.lost.aborted || over.signal.aborted) throw error;
            return queueUp();
          }
        };
        queueUp().catch(reject);
        return () => {
          over.abort();
          claim?.stopWaiting();
        };
      },
    });
  }

  #pin(prefix: string): { group: Group; unpin(): void } {
    const { state } = this.#core;
    const group = state.group(prefix);
    const pin = (): void => {};
    group.watchers.add(pin);
    return {
      group,
      unpin() {
        group.watchers.delete(pin);
        state.release(group);
      },
    };
  }
}
