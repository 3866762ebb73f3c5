// A room of today's members that never stop making transactions, and a released member that comes and goes.
import { expect } from 'vitest';
import { Random } from '../../lib/sim/random.js';
import { OrderedCalls } from '../support/ordered-calls.mjs';
import { checkOrdered } from '../support/ordered-checks.js';
import { failure, slots, untilMembers } from '../support/rooms.js';
import { TransactionCalls } from '../support/transaction-calls.mjs';
import { checkTransactions } from '../support/transaction-checks.js';
import { today } from './versions.js';

const VISITS = 4;
const PATIENT = { timeoutMs: Infinity };
const MEMBERS = ['ana', 'ben', 'plain', 'probe'];
/** `probe` writes no slot, so a stray entry shows both where it replaces a slot and where it adds one. */
const SLOTS = { ana: 'ana', ben: 'ben', plain: 'plain' };
export const VISITOR = 'visitor';

/** The calls of all peers, on one clock. No call may fail. */
class History {
  operations = [];
  #random = new Random(1);
  #time = 0;
  #onFinish?: (operation) => void;

  /** The load of one room. A released peer promises no order among its calls. */
  loadOf(room, { inOrder = false } = {}) {
    const record = async (fields, perform) => {
      const operation = { ...fields, peer: room.id, start: ++this.#time, end: null };
      this.operations.push(operation);
      Object.assign(operation, await perform(), { end: ++this.#time });
      this.#onFinish?.(operation);
    };
    const driver = { random: this.#random, record, period: () => 0, uses: () => true };
    const label = () => ({
      id: `${room.id}.${++this.#time}`,
      ...(inOrder && { series: room.id, place: this.#time }),
    });
    const ordered = room.transact && new OrderedCalls(room, driver, label);
    return { ordered, calls: new TransactionCalls(room, driver, label, ordered) };
  }

  untilTransactions(count: number) {
    return new Promise<void>((resolve) => {
      this.#onFinish = ({ kind }) => kind === 'transact' && --count === 0 && resolve();
    });
  }

  check() {
    const ordered = this.operations.filter(({ object }) => object === 'ordered');
    return checkOrdered(ordered) ?? checkTransactions(this.operations);
  }
}

/** A member that makes no transaction, so that its writes go on under both protocols. */
const withoutTransactions = (room) => ({
  id: room.id,
  map: (name) => room.map(name),
  counter: (name) => room.counter(name),
  slots: (name) => room.slots(name),
});

async function visit(number, { history, probe, enter }) {
  const visitor = await enter();
  await untilMembers(probe, [...MEMBERS, VISITOR]);
  const visits = visitor.room.map('visits');

  const refusal = await failure(probe.transact((tx) => tx.counter('visitors').add(100), { timeoutMs: 200 }));
  expect(refusal).toMatchObject({ code: 'OUTDATED_PEER', outcome: 'not-applied' });
  expect(refusal.message).toContain(VISITOR);

  const waiting = probe.transact((tx) => {
    tx.counter('visitors').add(1);
    tx.map('visits').set('last', `transaction ${number}`);
    return tx.map('visits').get('note');
  }, PATIENT);
  const behind = probe.map('visits').set('last', `set ${number}`, PATIENT);

  const { calls } = history.loadOf(visitor.room);
  await calls.last();
  for (let left = 15; left > 0; left--) await calls.any();
  await visits.set('note', number);
  expect(await visits.get('last')).toBe(number === 0 ? undefined : `set ${number - 1}`);
  expect(await visitor.room.counter('visitors').get()).toBe(number);
  expect(await slots(visitor.room)).toEqual(SLOTS);
  await visitor.leave();

  expect(await waiting).toBe(number);
  await behind;
}

/** `enter(relay)` joins as the released `VISITOR`, and gives its `room` once that is live, and how to `leave`. */
export async function visitBusyRoom(released, secret, enter) {
  const relay = await today.relay();
  await today.keeper(relay);
  const [ana, ben, plain, probe] = MEMBERS.map((id) => today.join(relay, 'room', { id, secret }));
  await Promise.all([ana, ben, plain].map((room) => room.update(room.id)));
  const watcher = released.join(relay, 'room', { id: 'watcher', role: 'watcher', secret });
  expect(await slots(watcher)).toEqual(SLOTS);
  const pushed = [];
  watcher.subscribe((snapshot) => pushed.push(Object.fromEntries(snapshot)));

  const history = new History();
  const members = [ana, ben, withoutTransactions(plain)].map((room) =>
    history.loadOf(room, { inOrder: true }),
  );
  const watching = history.loadOf(watcher);
  let busy = true;
  const repeat = async (step) => {
    while (busy) await step();
  };
  const visits = async () => {
    for (let number = 0; number < VISITS; number++) {
      await history.untilTransactions(40);
      await visit(number, { history, probe, enter: () => enter(relay) });
    }
    await history.untilTransactions(40);
  };
  await Promise.all([
    ...[...members, ...members].map(({ calls }) => repeat(() => calls.any(PATIENT))),
    repeat(() => watching.calls.last()),
    visits().finally(() => (busy = false)),
  ]);

  await Promise.all([...members, watching].flatMap(({ calls, ordered }) => [calls.last(), ordered?.last()]));
  expect(history.check()).toBeUndefined();
  expect(await watcher.counter('visitors').get()).toBe(VISITS);
  expect(await watcher.map('visits').get('last')).toBe(`set ${VISITS - 1}`);
  for (const snapshot of [...pushed, await slots(watcher)]) expect(snapshot).toEqual(SLOTS);
}
