import { checkCallback, invalidOption } from '../common/checks.js';
import { messageOf } from '../common/errors.js';
import type { Core } from '../core/core.js';
import type { Cell } from '../core/group.js';
import type { CallOptions } from '../session/options.js';
import { encodeValue } from '../wire/value.js';
import { Feed, type Subscribable, withFeed } from './feed.js';

export interface MachineDefinition<State, Command> {
  /** The state before any command, which is copied. For one with methods, give a function that makes it. */
  initial: State | (() => State);
  /**
   * Returns the next state, or changes this one and returns nothing. Commands must commute: peers apply them in
   * different orders.
   */
  apply(state: State, command: Command): State | void;
}

/** An update-query state machine. */
export interface Machine<State, Command> extends Subscribable<State> {
  /** Once it resolves, every later query on any peer has applied the command, once. */
  update(command: Command, options?: CallOptions): Promise<void>;
  /** Resolves to what `fn` makes of the state. `fn` must not change it. */
  query<R>(fn: (state: State) => R, options?: CallOptions): Promise<R>;
}

export function initialState<State>({ initial }: Pick<MachineDefinition<State, never>, 'initial'>): State {
  return typeof initial === 'function' ? (initial as () => State)() : structuredClone(initial);
}

export function nextState<State, Command>(
  definition: MachineDefinition<State, Command>,
  state: State,
  command: Command,
): State {
  const next = definition.apply(state, command);
  return next === undefined ? state : next;
}

/** The same, for a machine that is being made. */
export function firstState<State>(definition: Pick<MachineDefinition<State, never>, 'initial'>): State {
  try {
    return initialState(definition);
  } catch (error) {
    throw invalidOption(`The machine's initial state cannot be made: ${messageOf(error)}`);
  }
}

/** Gives the items of one peer's commands. Peers with one id, in one life after another, must not use one twice. */
export function commandItems(core: Core): () => string {
  const series = core.newId().slice(0, 12);
  let count = 0;
  return () => `${series}.${(count++).toString(36)}`;
}

export async function query<State, R>(
  feed: Feed<State>,
  fn: (state: State) => R,
  options?: CallOptions,
): Promise<R> {
  checkCallback(fn);
  return feed.read('query', options, () => fn(feed.current));
}

export function createMachine<State, Command>(
  core: Core,
  name: string,
  definition: MachineDefinition<State, Command>,
): Machine<State, Command> {
  let state = firstState(definition);
  const feed = new Feed(core, 'machine', name, catchUp);
  const { group } = feed;
  /** The commands yet to be applied. Left out if one was taken back, as when the room has been deleted. */
  let unapplied: Cell[] | undefined = [...group.cells.values()];
  group.onChange = (cell, replaced) => {
    if (!cell) unapplied = undefined;
    // A recovery can bring one command twice, under one key.
    else if (!replaced) unapplied?.push(cell);
  };

  function catchUp(): State {
    const { events } = core.session;
    if (!unapplied) events.guard(() => void (state = initialState(definition)));
    const cells = unapplied ?? [...group.cells.values()];
    unapplied = [];
    for (const cell of cells) {
      const command = group.read(cell, true);
      if (command) events.guard(() => void (state = nextState(definition, state, command.value as Command)));
    }
    return state;
  }

  const nextItem = commandItems(core);
  return withFeed(feed, {
    update: (command: Command, options?: CallOptions) =>
      core.write(options, () => {
        const bytes = encodeValue(command);
        const item = nextItem();
        const edits = () => [{ key: feed.keyOf(item), bytes }];
        return { name: 'command', size: bytes.length, sequencer: 'wanted', edits };
      }),
    query: <R>(fn: (state: State) => R, options?: CallOptions) => query(feed, fn, options),
  });
}
