// A peer's loops of calls on the room's objects. It drives test/support/object-calls.mjs.

import { ObjectCalls } from '../support/object-calls.mjs';

/** One loop for each. A machine keeps its commands for good, so more of them would make the room grow fast. */
const LOOPS = [
  'counter',
  'counter',
  'map',
  'map',
  'machine',
  'lock',
  'transaction',
  'transaction',
  'ordered',
];
const READS = ['get', 'query', 'entries', 'once'];
/** An add that never finished can hide another that was doubled, so no counter is used for long. */
const PERIOD_MS = 3000;

const random = {
  pick: (items) => items[Math.floor(Math.random() * items.length)],
  chance: (odds) => Math.random() < odds,
};

export function objectLoops({ room, call, note, sleep, now, firstValue, startedAt }) {
  let value = firstValue;
  let stage;
  const objects = new ObjectCalls(room, {
    random,
    stamp: now,
    next: () => value++,
    uses: (object) => LOOPS.includes(object),
    period: () => Math.floor((Date.now() - startedAt) / PERIOD_MS),
    pause: (result) => sleep(Math.random() * 30).then(() => result),
    record: (operation, perform) =>
      call({ ...operation, stage }, perform, { announce: !READS.includes(operation.kind) }),
    tolerate: (perform) => call({ kind: 'lock' }, perform),
    hold(token) {
      note('holding', token);
      return (fields) => note('held', token, fields);
    },
  });
  return {
    steps: LOOPS.map((object) => async (options) => (await objects.any(object, options)) ?? true),
    readAll(name) {
      stage = name;
      return objects.last({ timeoutMs: Infinity });
    },
  };
}
