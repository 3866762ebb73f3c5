// Locks and ordered machines on the sequence.
import { expect } from 'vitest';
import { crashAll, enter, enterAll, keepAway, letBack, outcome } from '../steps.js';
import { delay, hold, rule } from './rule.js';

const QUEUE = 'lib/objects/lock-queue.ts';
const MACHINE = 'lib/objects/ordered-machine.ts';

rule(
  'a lock is granted in the order of the sequence',
  { without: [[QUEUE, 'compareVersions(cell, own()!)', 'cell.owner.localeCompare(own()!.owner)']] },
  async (world) => {
    const hosts = await enterAll(world, [...'abc']);
    hosts.forEach((host, index) => delay('up', 17 - 2 * index, host));
    const order = [];
    await world.finish(Promise.all(hosts.map(({ room }) => room.lock('lock', () => order.push(room.id)))));
    expect(order).toEqual([...'cba']);
  },
);

rule(
  'a token is above that of a holder that died, though both joined the queue in one step',
  { without: [[QUEUE, ' - (queue.cells.size - 1)', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    delay('up', 12, b);
    const [first, second] = [hold(a), hold(b)];
    await world.runUntil(() => first.token);
    a.kill();
    await world.runUntil(() => second.token);
    expect(second.token).toBeGreaterThan(first.token);
  },
);

rule(
  'of calls with ifAvailable that meet, one holds the lock and the others leave no claim',
  { without: [[QUEUE, 'workspace.dependOnAll(queue.prefix);', '']] },
  async (world) => {
    const hosts = await enterAll(world, [...'abc']);
    delay('up', 12, ...hosts.slice(1));
    const [first, ...others] = [...hosts, hosts[0]].map((host) =>
      hold(host, { ifAvailable: true, timeoutMs: 1000 }),
    );
    expect(await world.finish(Promise.all(others.map(({ done }) => done)))).toEqual(
      Array(3).fill('LOCK_BUSY'),
    );
    first.release();
    await world.finish(first.done);
    expect(await world.finish(outcome(hosts[1].room.lock('lock', () => {}, { ifAvailable: true })))).toBe(
      'resolved',
    );
  },
);

const log = ({ room }) =>
  room.machine('log', {
    ordered: true,
    initial: [],
    apply(state, command, { by }) {
      state.push(`${by} ${command}`);
      if (command === 'bad') throw new RangeError('refused');
    },
  });
const read = (world, host) => world.finish(log(host).query((state) => [...state]));

rule(
  "an ordered machine's commands run in the order of the sequence, with their senders",
  { without: [[MACHINE, 'compareVersions(a, b) || a.item', 'a.item']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    await world.finish(Promise.all([log(a).update(1), log(a).update(2)]));
    await world.finish(log(b).update(3));
    await world.finish(log(a).update(4));
    for (const host of [a, b, await enter(world, 'c')])
      expect(await read(world, host)).toEqual(['a 1', 'a 2', 'b 3', 'a 4']);
  },
);

rule(
  'a command that throws after changing the state has no effect',
  { without: [[MACHINE, 'events.guard(restore);', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    const results = await world.finish(
      Promise.allSettled([1, 'bad', 2, 'bad', 3].map((command) => log(a).update(command))),
    );
    expect(results.map(({ reason }) => reason?.message)).toEqual([
      undefined,
      'refused',
      undefined,
      'refused',
      undefined,
    ]);
    for (const host of [a, b]) expect(await read(world, host)).toEqual(['a 1', 'a 2', 'a 3']);
  },
);

rule(
  'a merge that brings an earlier command makes a peer build its state again',
  { without: [[MACHINE, '(last && compareCommands(cell, last) < 0)', 'false']] },
  async (world) => {
    const [a, b, c] = await enterAll(world, [...'abc']);
    keepAway(c);
    await world.finish(log(a).update('before'));
    keepAway(a, b);
    crashAll(world, []);
    await letBack(world, c);
    await world.finish(c.room.recover());
    await world.finish(log(c).update('after'));
    await letBack(world, a, b);
    await world.runFor(3000);
    for (const host of [a, c]) expect(await read(world, host)).toEqual(['a before', 'c after']);
  },
);

rule(
  'a command can only be created',
  {
    given: [['lib/objects/machine.ts', '(count++).toString(36)', 'count']],
    without: [['lib/protocol/judge.ts', '!isMadeOnce(key)', 'true']],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    for (const command of ['first', 'second']) await world.finish(log(a).update(command));
    expect(await read(world, b)).toEqual(['a first']);
  },
);
