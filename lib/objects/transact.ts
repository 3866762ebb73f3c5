// A transaction's call: runs its function for each proposal, and gives the last run's result once that is agreed.
import { checkCallback, isAsync } from '../common/checks.js';
import type { SnaproomError } from '../common/errors.js';
import { withOutcome } from '../core/calls.js';
import { type Core, readOnly } from '../core/core.js';
import { NOT_HELD } from '../protocol/write.js';
import type { CallOptions } from '../session/options.js';
import { correctSubtotal } from './subtotals.js';
import { ASYNC, misuse, Run } from './transaction.js';

interface TransactionCall<R> {
  /** Names the call in `inspect`. */
  name: string;
  /** Throws if the arguments are bad. */
  check(): void;
  body(run: Run): R;
}

type Ending<R> = { result: R } | { thrown: unknown };

export function checkSynchronous(fn: unknown): void {
  checkCallback(fn);
  if (isAsync(fn)) throw misuse(ASYNC);
}

export async function transact<R>(
  core: Core,
  options: CallOptions | undefined,
  call: TransactionCall<R>,
): Promise<R> {
  const ending = await (core.session.watches ? readOnlyRun : commit)(core, options, call);
  if ('thrown' in ending) throw ending.thrown;
  return ending.result;
}

async function commit<R>(
  core: Core,
  options: CallOptions | undefined,
  call: TransactionCall<R>,
): Promise<Ending<R>> {
  let ending: Ending<R>;
  /** The counters that any run has added to. */
  const counters = new Set<string>();
  await core.write(options, () => {
    call.check();
    return {
      name: call.name,
      sequencer: 'required',
      edits(workspace) {
        const run = new Run(core, workspace);
        ending = run.perform(call.body);
        if (run.fault) throw run.fault;
        if (run.incomplete) throw NOT_HELD;
        // What it read goes to the room all the same: it may have thrown on a state that is no longer true.
        if ('thrown' in ending) return [];
        for (const prefix of run.added.keys()) counters.add(prefix);
        return run.edits;
      },
      supersede: (workspace, leftOut) =>
        [...counters].flatMap((prefix) => correctSubtotal(workspace, prefix, leftOut)),
    };
  });
  return ending!;
}

function readOnlyRun<R>(
  core: Core,
  options: CallOptions | undefined,
  call: TransactionCall<R>,
): Promise<Ending<R>> {
  call.check();
  return core.read(call.name, options, () => {
    const run = new Run(core, undefined);
    const ending = run.perform(call.body);
    const fault: SnaproomError | undefined =
      run.fault ?? (run.writes && 'result' in ending ? readOnly() : undefined);
    if (fault) throw withOutcome(fault, 'not-applied');
    return ending;
  });
}
