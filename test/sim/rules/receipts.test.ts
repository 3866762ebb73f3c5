// What becomes of a proposal that is in flight when its epoch ends.
import { expect, test } from 'vitest';
import { crashAll, enter, enterAll, keepAway, letBack, outcome, stall, startKeeper } from '../steps.js';
import { FORGETFUL, rule, worldWith } from './rule.js';

const VERDICT = 'lib/protocol/verdict.ts';
const WRITES = 'lib/protocol/writes.ts';
const UNKNOWN = 'CONNECTION_LOST unknown';

const increment = (room, options) => room.map('m').update('n', (n = 0) => n + 1, options);
const total = (world, { room }) => world.finish(room.map('m').get('n'));

/** Makes a call and cuts its peer off. The proposal is lost on the way `up`, or its verdict on the way `down`. */
async function strand(world, host, way, call = increment) {
  stall(way, host);
  const result = outcome(call(host.room));
  await world.runFor(100);
  for (const wire of [...host.wires]) wire.cutUnnoticed();
  host.offlineUntil = Infinity;
  await world.runFor(1000);
  return { result };
}

async function visits(world, ids) {
  for (const id of ids) {
    const { room } = await enter(world, id);
    await world.finish(room.counter('visits').add());
    await world.finish(room.leave());
  }
}

async function comeBack(world, host, result) {
  await world.runFor(15_000);
  await letBack(world, host);
  return world.finish(result);
}

rule(
  'a proposal that was judged is not judged again',
  { without: [[VERDICT, 'if (applied !== undefined) return applied;', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'down');
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual(['resolved', 1]);
  },
);

rule(
  'one that was not judged is built again in the next epoch',
  { without: [[WRITES, 'else this.#requeue(writes);', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'up');
    await world.finish(increment(b.room));
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual(['resolved', 2]);
  },
);

rule(
  'a receipt belongs to one call of join',
  { without: [['lib/protocol/receipts.ts', '`${instance.length}:${instance}${id}`', 'id']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'up');
    await visits(world, ['a']);
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual(['resolved', 1]);
  },
);

const REVIVE_ENDED = [
  [WRITES, 'writes.filter(({ ended }) => !ended)', 'writes'],
  [WRITES, 'if (pending.ended) throw', 'if (false) throw'],
];

rule(
  'a call that has ended is not sent again, and those behind it are',
  { without: REVIVE_ENDED },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    let timedOut;
    const { result } = await strand(world, a, 'up', (room) => {
      timedOut = outcome(room.map('m').set('n', 100, { timeoutMs: 500 }));
      return increment(room);
    });
    expect([await comeBack(world, a, result), await timedOut]).toEqual(['resolved', 'TIMEOUT unknown']);
    expect(await total(world, b)).toBe(1);
  },
);

rule(
  "nor is a lost lock's write, or its claim from an earlier connection",
  { without: REVIVE_ENDED },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    let write;
    const held = outcome(a.room.lock('held', () => new Promise((resolve) => (write = resolve))));
    await world.runUntil(() => write);
    const { result } = await strand(world, a, 'up', (room) => {
      void room.lock('wanted', () => {}).catch(() => {});
      write(increment(room));
      return held;
    });
    await comeBack(world, a, result);
    expect([await held, await total(world, b)]).toEqual(['LOCK_LOST unknown', undefined]);
    await world.finish(b.room.lock('wanted', () => {}, { timeoutMs: 1000 }));
  },
);

rule(
  'a receipt that may have been forgotten does not count as none',
  {
    given: FORGETFUL,
    without: [
      [VERDICT, "? 'forgotten' : 'absent';\n}\n\n/** Whether", "? 'absent' : 'absent';\n}\n\n/** Whether"],
    ],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'down');
    await world.runFor(400_000);
    await visits(world, 'xyz');
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual([UNKNOWN, 1]);
  },
);

rule(
  'a run that wrote nothing is not run again after a later call that may have applied',
  { given: FORGETFUL, without: [[WRITES, 'index <= lastSent', 'sent']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'down', (room) => {
      const first = room.transact((tx) => tx.map('m').has('n') && tx.map('m').set('n', 'earlier'));
      room
        .map('m')
        .set('n', 'later')
        .catch(() => {});
      return first;
    });
    await world.runFor(400_000);
    await visits(world, 'xyz');
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual([
      'CONNECTION_LOST not-applied',
      'later',
    ]);
  },
);

for (const way of ['up', 'down']) {
  rule(
    `a peer that is back within five minutes learns its verdict, after a loss on the way ${way}`,
    {
      given: FORGETFUL,
      without: [['lib/protocol/forgetting.ts', '(keepReceiptsFrom ?? Infinity)', 'Infinity']],
    },
    async (world) => {
      const [a, b] = await enterAll(world, [...'abc']);
      const { result } = await strand(world, a, way);
      await world.runFor(240_000);
      await visits(world, 'xyz');
      expect([await comeBack(world, a, result), await total(world, b)]).toEqual(['resolved', 1]);
    },
  );
}

rule(
  'also from a relay that has been restarted meanwhile',
  { given: FORGETFUL, without: [['relay/epochs/retention.ts', 'receipts ?? []', '[]']] },
  async (world) => {
    const [a, b, c] = await enterAll(world, [...'abc']);
    const { result } = await strand(world, a, 'down');
    crashAll(world, []);
    await world.runFor(100);
    await letBack(world, b, c);
    await visits(world, 'xyz');
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual(['resolved', 1]);
  },
);

rule(
  'the receipts of peers that have said leave are not kept for that long',
  { given: FORGETFUL, without: [['relay/epochs/retention.ts', 'peer.place.reason === LEFT', 'false']] },
  async (world) => {
    const { room } = await enter(world, 'a');
    await visits(world, 'stuvwxyz');
    expect(room.inspect().entries).toBeLessThan(6);
  },
);

test('nor are any kept for ever in a room that is loaded again and again', async () => {
  const world = await worldWith(FORGETFUL);
  await startKeeper(world);
  let entries;
  for (let visit = 0; visit < 20; visit++) {
    const host = await enter(world, `visitor ${visit}`);
    await world.finish(increment(host.room));
    ({ entries } = host.room.inspect());
    host.kill();
    await world.runFor(60_000);
    world.wallClockMs = world.now;
  }
  expect(entries).toBeLessThan(12);
});

rule(
  'after a recovery, a transaction with no receipt does not apply again',
  { without: [[WRITES, 'if (merged && pending.write.supersede)', 'if (false)']] },
  async (world) => {
    const [a, b, c, d] = await enterAll(world, [...'abcd']);
    const { result } = await strand(world, a, 'up');
    keepAway(b, c, d);
    crashAll(world, []);
    await letBack(world, b);
    await world.finish(b.room.recover());
    expect([await comeBack(world, a, result), await total(world, b)]).toEqual([UNKNOWN, undefined]);
  },
);
