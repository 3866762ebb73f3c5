import { AcAso, type AcAsoMessage, extract } from '../paper/ac-aso.js';
import type { AgreementAlgorithm } from '../paper/agreement.js';
import { sets } from '../paper/lattices.js';
import type { Observer } from '../paper/milestones.js';
import { type Handlers, type Links, mostCrashes, Process, type Thread } from '../paper/process.js';
import { StateMachine } from '../paper/state-machine.js';
import { type State, TsAso, type TsAsoMessage, valuesOf } from '../paper/ts-aso.js';
import type { View } from '../paper/value-set.js';
import { acAsoWire, agreementWire, tsAsoWire } from '../paper/wire.js';
import { bytes, type Field } from '../wire/schema.js';
import { transferSize } from './frame-size.js';
import type { Snapshot } from './history.js';
import { type Call, type Model, peerOf, SAMPLE_VALUE, snapshotOf } from './model.js';

type Values = Iterable<readonly [writer: number, value: number]>;

interface Recipe<M, A, W> extends Pick<Model<M>, 'problem' | 'epilogue' | 'carries' | 'describe'> {
  wire: Field<M>;
  create(links: Links<M>, observe: Observer<W>): A;
  run(algorithm: A, call: Call, me: number): Thread<Values | void>;
  valuesIn(view: W): Values;
  state?(algorithm: A): { server: unknown; client: unknown };
}

const sample: Field<never> = { read: (item) => bytes.read(item) as never, write: () => SAMPLE_VALUE };

function modelOf<M, A extends Handlers<M>, W>(recipe: Recipe<M, A, W>): Model<M> {
  const { problem, epilogue, carries, describe, wire, state } = recipe;
  const create: Model<M>['create'] = (me, n, emit) => {
    const viewOf = (view: W): Snapshot => snapshotOf(recipe.valuesIn(view));
    const observe: Observer<W> = (seen) => emit('view' in seen ? { ...seen, view: viewOf(seen.view) } : seen);
    const node = new Process<M, A>(
      { me, n, f: mostCrashes(n) },
      (links) => recipe.create(links, observe),
      (to, message) => emit({ type: 'send', to, message }),
    );
    function* thread(call: Call): Thread<void> {
      const values = yield* recipe.run(node.algorithm, call, me);
      emit({ type: 'return', snapshot: values ? snapshotOf(values) : undefined });
    }
    return {
      call: (call) => node.invoke(thread(call)),
      receive: (from, message) => node.receive(from, message),
      state(retired) {
        // The thread's place is its count of waits, and its variable `r` is the tag of its last request.
        const { server, client } = state!(node.algorithm);
        return retired ? server : [server, client, node.waits];
      },
    };
  };
  const size = (from: number, message: M): number => transferSize(from, wire.write(message));
  return { problem, epilogue, carries, describe, create, bytes: size };
}

type Fields = Partial<Record<'id' | 'tag' | 'writer' | 'proposer' | 'lo' | 'hi', number>>;

function describe(message: unknown): string {
  const { type, id, tag, writer, proposer = writer, lo, hi, ...rest } = message as Fields & { type: string };
  if ('message' in rest) return `LA(${tag}) ${describe(rest.message)}`;
  const details = [tag, proposer === undefined ? proposer : peerOf(proposer), lo && `${lo}..${hi}`];
  const shown = details.filter((detail) => detail !== undefined).join(', ');
  return `${type}${shown && `(${shown})`}${id ? ` #${id}` : ''}`;
}

const proposedBy = (message: unknown, node: number): boolean => (message as Fields).proposer === node;

/** Each node proposes the set that holds only itself. */
export function agreementModel(algorithm: AgreementAlgorithm): Model {
  return modelOf({
    problem: 'agreement',
    wire: agreementWire(algorithm, sample),
    create: (links) => new algorithm(links, sets<number>()),
    *run(agreement, _call, me) {
      const decision = yield* agreement.propose(new Set([me]));
      return [...decision].map((proposer) => [proposer, 1] as const);
    },
    valuesIn: () => [],
    carries: proposedBy,
    describe,
  });
}

const overAlgorithm2 = {
  problem: 'snapshot',
  wire: acAsoWire<number>(sample),
  valuesIn: (view: View<number>) => extract(view),
  carries: (message: AcAsoMessage<number>, writer: number) =>
    message.type === 'value' && message.writer === writer,
  describe,
} as const;

export function acAsoModel(): Model {
  return modelOf<AcAsoMessage<number>, AcAso<number>, View<number>>({
    ...overAlgorithm2,
    create: (links, observe) => new AcAso(links, observe),
    run: (object, call) => (call.kind === 'scan' ? object.scan() : object.update(call.value)),
    state: (object) => object.state(),
  });
}

/** A command adds one to its writer's counter, so a command that is lost or applied twice shows in a query. */
export function stateMachineModel(): Model {
  const count = (commands: number[]): Values => {
    const counters = new Map<number, number>();
    for (const writer of commands) counters.set(writer, (counters.get(writer) ?? 0) + 1);
    return counters;
  };
  return modelOf<AcAsoMessage<number>, StateMachine<number, Values>, View<number>>({
    ...overAlgorithm2,
    create: (links, observe) => new StateMachine(new AcAso(links, observe), count),
    run: (machine, call, me) => (call.kind === 'scan' ? machine.query() : machine.update(me)),
    valuesIn: (view) => count(view().map(({ value }) => value)),
  });
}

export function tsAsoModel(agreement: AgreementAlgorithm): Model {
  return modelOf<TsAsoMessage<number>, TsAso<number>, State<number>>({
    problem: 'snapshot',
    // A round trip each for readTag and writeView.
    epilogue: 4,
    wire: tsAsoWire<number>(agreement, sample),
    create: (links, observe) => new TsAso(links, agreement, observe),
    run: (object, call) => (call.kind === 'scan' ? object.scan() : object.update(call.value)),
    valuesIn: valuesOf,
    carries: (message, writer) => message.type === 'agreement' && proposedBy(message.message, writer),
    describe,
  });
}
