/**
 * Decides whether a single-writer snapshot history is linearizable, without search.
 *
 * Values only rise, so the snapshots must lie on one chain, and that fixes the order of the scans. Each
 * update then belongs just before the first scan that shows it or a later value, and after its peer's
 * earlier updates. An unfinished update that no scan shows is left out, which can only help.
 *
 * Any order that respects this one explains the snapshots. One of them fits the clock too, unless some
 * operation ends before one of its predecessors starts: put each at the latest start among itself and its
 * predecessors. So one pass along the chain is enough, remembering the predecessor that started last.
 */
import { type Link, sortIntoChain, totalOf } from './chain.js';
import type { History, Operation, Scan, Update, Verdict } from './history.js';

export { checkChain } from './chain.js';

type Failure = Extract<Verdict, { ok: false }>;

interface ScanLink extends Link {
  scan: Scan;
}

interface Writer {
  updates: Update[];
  /** How many of the updates the pass has reached, and the value of the last. */
  reached: number;
  value: number;
  /** Of those that take effect, the one that started last. */
  latest?: Update;
}

/** Takes O(N log N + scans × peers) time. A malformed history is refused too. */
export function checkHistory(history: History): Verdict {
  const writers = new Map<string, Writer>();
  const links: ScanLink[] = [];
  for (const operation of history) {
    const flaw = flawOf(operation);
    if (flaw) return fail(`The history is malformed: ${name(operation)} ${flaw}.`, operation);
    if (operation.kind === 'update') {
      const writer = writers.get(operation.peer);
      if (writer) writer.updates.push(operation);
      else writers.set(operation.peer, { updates: [operation], reached: 0, value: 0 });
    } else if (operation.end !== null) {
      const snapshot = operation.snapshot!;
      links.push({ scan: operation, snapshot, total: totalOf(snapshot) });
    }
  }
  for (const { updates } of writers.values()) {
    updates.sort((a, b) => a.value - b.value);
    const twin = updates.findIndex((update, i) => i > 0 && update.value === updates[i - 1].value);
    if (twin < 0) continue;
    return fail(
      `The history is malformed: it repeats ${name(updates[twin])}.`,
      updates[twin - 1],
      updates[twin],
    );
  }
  const fault = sortIntoChain(links);
  if (fault) return fail(fault.reason, ...fault.links.map((link) => link.scan));
  return new Pass(writers).run(links) ?? { ok: true };
}

function flawOf(operation: Operation): string | undefined {
  const { start, end } = operation;
  if (!Number.isFinite(start) || !(end === null || end >= start)) return 'has impossible times';
  if (operation.kind === 'scan') return end === null || operation.snapshot ? undefined : 'has no snapshot';
  return Number.isSafeInteger(operation.value) && operation.value > 0 ? undefined : 'is not a count from 1';
}

/** Walks the layers in turn: some updates, the scans that first show them, more updates, and so on. */
class Pass {
  readonly #writers: Map<string, Writer>;
  /** The operation that started last in the layers before this one. */
  #bound?: Operation;
  /** If that is an update, the first scan to show it. */
  #witness?: Scan;
  /** The operation that started last, this layer included. */
  #latest?: Operation;

  constructor(writers: Map<string, Writer>) {
    this.#writers = writers;
  }

  run(chain: ScanLink[]): Failure | undefined {
    let total = 0;
    for (const link of chain) {
      const failure = (link.total > total ? this.#placeUpdates(link) : undefined) ?? this.#place(link.scan);
      if (failure) return failure;
      total = link.total;
    }
    this.#bound = this.#latest;
    for (const writer of this.#writers.values()) {
      const failure = this.#advance(writer, Infinity);
      if (failure) return failure;
    }
  }

  #placeUpdates({ scan, snapshot }: ScanLink): Failure | undefined {
    this.#bound = this.#latest;
    for (const peer of Object.keys(snapshot)) {
      const value = snapshot[peer];
      const writer = this.#writers.get(peer);
      const failure = writer && this.#advance(writer, value);
      if (failure) return failure;
      if (value !== (writer?.value ?? 0)) {
        return fail(
          `The ${name(scan)} shows ${value} for ${JSON.stringify(peer)}, who never wrote it.`,
          scan,
        );
      }
    }
    if (this.#latest !== this.#bound) this.#witness = scan;
    this.#bound = this.#latest;
  }

  /** Places a writer's updates up to the one that is shown. */
  #advance(writer: Writer, shown: number): Failure | undefined {
    while (writer.reached < writer.updates.length && writer.updates[writer.reached].value <= shown) {
      const update = writer.updates[writer.reached++];
      writer.value = update.value;
      if (update.end === null && update.value !== shown) continue;
      if (writer.latest && precedes(update, writer.latest)) {
        return conflict(
          update,
          writer.latest,
          "yet one peer's updates take effect in the order of their values",
        );
      }
      if (!writer.latest || update.start > writer.latest.start) writer.latest = update;
      const failure = this.#place(update);
      if (failure) return failure;
    }
  }

  #place(operation: Operation): Failure | undefined {
    if (this.#bound && precedes(operation, this.#bound)) return this.#explain(operation, this.#bound);
    if (!this.#latest || operation.start > this.#latest.start) this.#latest = operation;
  }

  /** `early` ended before `late` began, and the snapshots put them the other way round. */
  #explain(early: Operation, late: Operation): Failure {
    if (late.kind === 'scan') {
      return conflict(
        early,
        late,
        early.kind === 'scan' ? 'yet its snapshot is newer' : 'yet the scan missed it',
      );
    }
    if (early.kind === 'scan') return conflict(early, late, 'yet it shows that value or a later one');
    return conflict(
      early,
      late,
      'yet a scan shows the effect of the second without the first',
      this.#witness!,
    );
  }
}

function precedes(a: Operation, b: Operation): boolean {
  return a.end !== null && a.end < b.start;
}

function conflict(early: Operation, late: Operation, contradiction: string, ...witnesses: Scan[]): Failure {
  const order = `The ${name(early)} ended at ${early.end}, before the ${name(late)} began at ${late.start}`;
  return fail(`${order}, ${contradiction}.`, early, late, ...witnesses);
}

function name(operation: Operation): string {
  return `${operation.kind === 'scan' ? 'scan' : `update ${operation.value}`} of ${JSON.stringify(operation.peer)}`;
}

function fail(reason: string, ...operations: Operation[]): Failure {
  return { ok: false, reason, operations };
}
