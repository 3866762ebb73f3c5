// Runs the load on a room in memory, to show that it reaches each fault that the checker is there to find.
import { expect, test } from 'vitest';
import { Random } from '../../lib/sim/random.js';
import { ObjectCalls } from './object-calls.mjs';
import { checkOrdered } from './ordered-checks.js';
import { checkTransactions } from './transaction-checks.js';

/** Runs `fn` on a copy of the `state`, and notes what it read and what it would change. */
function attempt(state: Map<string, unknown>, fn) {
  const own = new Map(state);
  const run = { reads: [], changes: [] };
  const read = (kind, look) => {
    run.reads.push({ kind, look, saw: JSON.stringify(look(state)) });
    return look(own);
  };
  const change = (edit) => {
    run.changes.push(edit);
    edit(own);
  };
  const entriesOf = (from, name) =>
    [...from].filter(([key]) => key.startsWith(`${name}/`)).map(([key, value]) => [key.split('/')[1], value]);
  const map = (name) => ({
    get: (key) => read('key', (from) => from.get(`${name}/${key}`)),
    has: (key) => map(name).get(key) !== undefined,
    entries: () => new Map(read('map', (from) => entriesOf(from, name))),
    set: (key, value) => change((to) => to.set(`${name}/${key}`, value)),
    delete: (key) => change((to) => to.delete(`${name}/${key}`)),
  });
  const counter = (name) => ({
    get: () => read('counter', (from) => from.get(name) ?? 0),
    add: (amount) => change((to) => to.set(name, (to.get(name) ?? 0) + amount)),
  });
  try {
    run.result = fn({ map, counter });
  } catch (error) {
    run.error = error;
  }
  return run;
}

function roomOf(id: string, { state, copies, machine, delay, random }, mistake?: string) {
  let queue = Promise.resolve();
  const inTurn = (work) => {
    const result = (mistake === 'calls overtake' ? delay() : queue).then(delay).then(work);
    queue = result.catch(() => {});
    return result.finally(delay);
  };
  const transact = (fn) =>
    inTurn(() => {
      let run = attempt(random.pick(copies.slice(-4)), fn);
      const unchecked =
        (mistake === 'a throw is not checked' && run.error) ||
        (mistake === 'a run with no writes is not checked' && run.changes.length === 0);
      const stale = ({ kind, look, saw }) =>
        mistake !== `a read of a ${kind} is not checked` && JSON.stringify(look(state)) !== saw;
      if (!unchecked && run.reads.some(stale)) run = attempt(state, fn);
      if (mistake === 'half applies') run.changes.splice(1);
      if (mistake === 'it applies twice') run.changes.push(...run.changes);
      if (!run.error || mistake === 'a throw applies') for (const edit of run.changes) edit(state);
      copies.push(new Map(state));
      if (run.error) throw run.error;
      return run.result;
    });
  const plain = (kind, name, calls) =>
    Object.fromEntries(
      calls.map((call) => [
        call,
        (...args) =>
          call === 'get' || call === 'entries'
            ? delay().then(() => attempt(state, (tx) => tx[kind](name)[call](...args)).result)
            : transact((tx) => void tx[kind](name)[call](...args)),
      ]),
    );
  const map = (name) => ({
    ...plain('map', name, ['get', 'entries', 'set', 'delete']),
    update: (key, fn) =>
      transact((tx) => {
        const value = fn(tx.map(name).get(key));
        tx.map(name).set(key, value);
        return value;
      }),
  });
  return {
    ...{ id, transact, map },
    counter: (name) => plain('counter', name, ['get', 'add']),
    slots: (name) => ({ update: (value) => map(name).set(id, value), scan: map(name).entries }),
    machine(name, { initial, apply }) {
      machine[name] ??= structuredClone(initial);
      const update = (command) =>
        inTurn(() => {
          const next =
            mistake === 'a command that throws is kept' ? machine[name] : structuredClone(machine[name]);
          apply(next, command, { by: mistake === 'the sender is wrong' ? 'p0' : id });
          machine[name] = next;
        });
      return { update, query: (look) => delay().then(() => look(machine[name])) };
    },
  };
}

async function faultOf(seed: number, mistake?: string) {
  const random = new Random(seed);
  const delay = async () => {
    for (let turns = random.integer(0, 20); turns > 0; turns--) await null;
  };
  const world = { state: new Map(), copies: [new Map()], machine: {}, delay, random };
  const history = [];
  let time = 0;
  const peers = ['p0', 'p1', 'p2', 'released'].map((peer) => {
    const room = roomOf(peer, world, mistake);
    if (peer === 'released') delete room.transact;
    const record = async (fields, perform) => {
      const operation = { ...fields, peer, start: ++time };
      history.push(operation);
      Object.assign(operation, await perform(), { end: ++time });
    };
    return new ObjectCalls(room, { random, record, next: () => ++time, period: () => 0, uses: () => true });
  });
  const work = async (peer) => {
    for (let left = 8; left > 0; left--) await peer.any(random.chance(0.8) ? 'transaction' : 'ordered');
  };
  await Promise.all(peers.map(work));
  await Promise.all(peers.map((peer) => peer.last()));
  return checkOrdered(history.filter(({ object }) => object === 'ordered')) ?? checkTransactions(history);
}

test('a sound room passes', async () => {
  for (let seed = 0; seed < 500; seed++) expect(await faultOf(seed), `seed ${seed}`).toBeUndefined();
});

test.for([
  'a read of a key is not checked',
  'a read of a map is not checked',
  'a read of a counter is not checked',
  'a throw is not checked',
  'a run with no writes is not checked',
  'a throw applies',
  'half applies',
  'it applies twice',
  'calls overtake',
  'a command that throws is kept',
  'the sender is wrong',
])('a room in which %s fails', async (mistake) => {
  let fault;
  for (let seed = 0; seed < 100 && !fault; seed++) fault = await faultOf(seed, mistake);
  expect(fault).toBeDefined();
});
