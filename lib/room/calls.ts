import type { Clock } from '../clock.js';
import { type Outcome, SnaproomError } from '../errors.js';
import { limits } from '../wire/limits.js';
import { type CallOptions, checkCallOptions } from './options.js';

/** Timers overflow past this, which is nearly 25 days. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Settle<R> {
  resolve(result: R): void;
  reject(error: SnaproomError): void;
}

export interface Call<R> {
  /** Set for a write: the size of its values. */
  bytes?: number;
  /** Starts the work, which must not finish at once, and returns how to withdraw it. */
  start(settle: Settle<R>): () => void;
  /** Set for a write: what a failure now would mean. */
  outcome?(): Outcome;
}

export function withOutcome(error: SnaproomError, outcome: Outcome | undefined): SnaproomError {
  if (!outcome) return error;
  const note = outcome === 'unknown' ? 'The write may or may not take effect.' : 'The write was not applied.';
  return new SnaproomError(error.code, `${error.message} ${note}`, { outcome, cause: error.cause });
}

/** The promises that a room has handed out, with their timeouts, abort signals and limits. */
export class Calls {
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  readonly #explainTimeout: (timeoutMs: number) => SnaproomError;
  readonly #pending = new Set<(error: SnaproomError) => void>();
  #bytes = 0;
  #refusal?: SnaproomError;

  constructor(clock: Clock, timeoutMs: number, explainTimeout: (timeoutMs: number) => SnaproomError) {
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
    this.#explainTimeout = explainTimeout;
  }

  run<R>(options: CallOptions | undefined, call: Call<R>): Promise<R> {
    return new Promise((resolve, reject) => {
      const bytes = call.bytes ?? 0;
      try {
        this.#admit(options, bytes);
      } catch (error) {
        throw withOutcome(error as SnaproomError, call.outcome?.());
      }
      const { signal, timeoutMs = this.#timeoutMs } = options ?? {};
      const end = (): void => {
        if (!this.#pending.delete(fail)) return;
        this.#bytes -= bytes;
        cancelTimer?.();
        signal?.removeEventListener('abort', abort);
        withdraw();
      };
      const fail = (error: SnaproomError): void => {
        end();
        reject(withOutcome(error, call.outcome?.()));
      };
      const abort = (): void => fail(aborted(signal!));
      const timeOut = (): void => fail(this.#explainTimeout(timeoutMs));
      const cancelTimer = timeoutMs > LONGEST_TIMER_MS ? undefined : this.#clock.after(timeoutMs, timeOut);
      signal?.addEventListener('abort', abort);
      this.#pending.add(fail);
      this.#bytes += bytes;
      const withdraw = call.start({
        resolve(result) {
          end();
          resolve(result);
        },
        reject: fail,
      });
    });
  }

  /** New calls fail with this error from now on. */
  refuse(error: SnaproomError): void {
    this.#refusal = error;
  }

  failAll(error: SnaproomError): void {
    for (const fail of this.#pending) fail(error);
  }

  #admit(options: CallOptions | undefined, bytes: number): void {
    if (options !== undefined) checkCallOptions(options);
    if (this.#refusal) throw this.#refusal;
    if (options?.signal?.aborted) throw aborted(options.signal);
    if (this.#pending.size >= limits.pendingCalls || this.#bytes + bytes > limits.pendingBytes) {
      throw new SnaproomError(
        'QUEUE_FULL',
        `At most ${limits.pendingCalls} calls and ${limits.pendingBytes} bytes may be unfinished. Await some first.`,
      );
    }
  }
}

function aborted(signal: AbortSignal): SnaproomError {
  return new SnaproomError('ABORTED', 'The call was aborted.', { cause: signal.reason });
}
