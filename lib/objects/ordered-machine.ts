import { invalidOption, isAsync } from '../common/checks.js';
import type { Core } from '../core/core.js';
import type { Cell } from '../core/group.js';
import { compareVersions } from '../protocol/entries.js';
import type { CallOptions } from '../session/options.js';
import { encodeValue } from '../wire/value.js';
import { Feed, withFeed } from './feed.js';
import { commandItems, firstState, initialState, type Machine, query } from './machine.js';
import { isSameData } from './same-data.js';

export interface OrderedMachineDefinition<State, Command> {
  /** The state before any command, which is copied. For one with methods, give a function that makes it. */
  initial: State | (() => State);
  /**
   * Returns the next state, or changes this one and returns nothing. Every peer applies the commands in one order, so
   * it must depend on its arguments alone. If it throws, the command has no effect. `by` is the sender's id.
   */
  apply(state: State, command: Command, context: { readonly by: string }): State | void;
  ordered: true;
}

/** The commands of one proposal share a version, and their items count up. */
function compareCommands(a: Cell, b: Cell): number {
  return compareVersions(a, b) || a.item.length - b.item.length || (a.item < b.item ? -1 : 1);
}

export function createOrderedMachine<State, Command>(
  core: Core,
  name: string,
  definition: OrderedMachineDefinition<State, Command>,
): Machine<State, Command> {
  if (isAsync(definition.apply)) throw invalidOption("An ordered machine's apply must not be async.");
  let state = firstState(definition);
  const feed = new Feed(core, 'ordered machine', name, catchUp);
  const { group } = feed;
  /** The commands yet to be applied. Left out if the state must be built again. */
  let unapplied: Cell[] | undefined = [...group.cells.values()];
  let last: Cell | undefined;
  /** The commands that took effect. */
  let applied: Cell[] = [];
  /** A second state, made of so many of those. It has never seen a command that throws. */
  let spare: { state: State; commands: number } | undefined;
  /** This peer's unfinished commands by item, with what `apply` threw. */
  const own = new Map<string, { thrown: unknown } | undefined>();

  group.onChange = (cell, replaced) => {
    if (cell && replaced && compareVersions(cell, replaced) === 0) return;
    // A merge can bring a command that belongs before those applied.
    if (!cell || replaced || (last && compareCommands(cell, last) < 0)) unapplied = undefined;
    else unapplied?.push(cell);
  };

  function apply(to: State, cell: Cell): State {
    const command = group.read(cell, true);
    const next = command && definition.apply(to, command.value as Command, { by: cell.owner });
    return next === undefined ? to : next;
  }

  /** Undoes what a command changed before it threw. If that was nothing, the spare serves again, with no replay. */
  function restore(): void {
    const from = spare ?? { state: initialState(definition), commands: 0 };
    spare = undefined;
    const clean = applied.slice(from.commands).reduce(apply, from.state);
    if (isSameData(state, clean)) spare = { state: clean, commands: applied.length };
    else state = clean;
  }

  function catchUp(): State {
    const { events } = core.session;
    if (!unapplied) {
      [applied, spare, last] = [[], undefined, undefined];
      events.guard(() => void (state = initialState(definition)));
    }
    const cells = (unapplied ?? [...group.cells.values()]).sort(compareCommands);
    unapplied = [];
    for (const cell of cells) {
      let refusal: { thrown: unknown } | undefined;
      try {
        state = apply(state, (last = cell));
        applied.push(cell);
      } catch (thrown) {
        refusal = { thrown };
        events.guard(restore);
      }
      if (cell.owner === core.session.id && own.has(cell.item)) own.set(cell.item, refusal);
    }
    return state;
  }

  const nextItem = commandItems(core);
  return withFeed(feed, {
    async update(command: Command, options?: CallOptions) {
      const item = nextItem();
      const drop = core.keep(group.prefix);
      own.set(item, undefined);
      try {
        await core.write(options, () => {
          const bytes = encodeValue(command);
          // Only the state tells whether `apply` takes the command.
          const edits = () => (core.require(group.prefix), [{ key: feed.keyOf(item), bytes }]);
          return { name: 'command', size: bytes.length, sequencer: 'required', edits };
        });
        catchUp();
        const refusal = own.get(item);
        if (refusal) throw refusal.thrown;
      } finally {
        own.delete(item);
        drop();
      }
    },
    query: <R>(fn: (state: State) => R, options?: CallOptions) => query(feed, fn, options),
  });
}
