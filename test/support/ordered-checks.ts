// Checks an ordered machine, whose state is a log of [id, by].
//
// A `command` has an `id` and its `sender`, and may be `refusedAt` some lengths of the log. A `query`, and a command
// that was `refused`, have the `length` and `digest` of the log that they saw. A last query has the `log` itself.
import { digestWith, REFUSAL_CYCLE } from './ordered-calls.mjs';
import { checkSerial, stepOf } from './serial-order.js';

const KEY = 'the log';

const longestLog = (operations) =>
  operations.reduce((longest, { log }) => (log?.length >= (longest?.length ?? 0) ? log : longest), undefined);

const commandsById = (operations) =>
  new Map(operations.filter(({ kind }) => kind === 'command').map((command) => [command.id, command]));

function checkEntries(log, commands) {
  const applied = new Set();
  for (const [index, [id, by]] of log.entries()) {
    const command = commands.get(id);
    if (!command || applied.has(id)) return `command ${id} was applied twice, or never sent`;
    if (by !== command.sender) return `command ${id} of ${command.sender} was applied as one of ${by}`;
    if (index % REFUSAL_CYCLE === command.refusedAt) return `command ${id} threw, and still had an effect`;
    applied.add(id);
  }
}

/** The log as one key, which each command reads and sets. One that the longest log lacks is a blind write. */
export function orderedSteps(operations) {
  const log = longestLog(operations) ?? [];
  const lengths = new Map(log.map(([id], index) => [id, index]));
  const steps = operations.map((operation) => {
    const { id, kind, refused, series, place } = operation;
    const step = stepOf(operation, { series, place, sets: kind === 'command' && !refused ? [KEY] : [] });
    step.certain ||= lengths.has(id);
    return step;
  });
  const byId = new Map(operations.map(({ id }, index) => [id, steps[index]]));
  for (const [index, { id, length = lengths.get(id) }] of operations.entries()) {
    if (length <= log.length) steps[index].reads.set(KEY, length === 0 ? null : byId.get(log[length - 1][0]));
  }
  return steps;
}

/** Says what is wrong, if anything is. */
export function checkOrdered(operations) {
  if (operations.length === 0) return;
  const log = longestLog(operations);
  if (!log) return 'nobody made a last query';
  const commands = commandsById(operations);
  const fault = checkEntries(log, commands);
  if (fault) return fault;
  const rejected = log.find(([id]) => commands.get(id).refused);
  if (rejected) return `command ${rejected[0]} was applied, and its sender was rejected`;
  const digests = [0];
  for (const entry of log) digests.push(digestWith(digests.at(-1), entry));
  const odd = operations.find(({ length, digest }) => length <= log.length && digest !== digests[length]);
  if (odd) return `${odd.peer} had other commands, or another order, among the first ${odd.length}`;
  return checkSerial(orderedSteps(operations));
}

/**
 * A merge may put commands before others, and so change which of them throw. Still, the last `queries` have each
 * command that resolved and cannot throw, none twice, and all in one order.
 */
export function checkMergedOrdered(commands, queries) {
  const byId = commandsById(commands);
  const sure = commands.filter(({ end, refusedAt }) => end !== null && refusedAt === null);
  const sureIds = new Set(sure.map(({ id }) => id));
  const orders = new Set();
  for (const { log } of queries.filter(({ log }) => log)) {
    const fault = checkEntries(log, byId);
    if (fault) return fault;
    const ids = new Set(log.map(([id]) => id).filter((id) => sureIds.has(id)));
    const lost = sure.find(({ id }) => !ids.has(id));
    if (lost) return `command ${lost.id} is missing after a merge`;
    orders.add([...ids].join());
  }
  if (orders.size > 1) return 'peers have its commands in different orders after a merge';
}
