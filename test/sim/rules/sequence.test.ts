// How proposals are ordered and judged.
import { expect } from 'vitest';
import { enter, enterAll, outcome, slots, stall } from '../steps.js';
import { buildWith, delay, HOP_MS, keepCalling, rule, steady, tripsOf } from './rule.js';

const JUDGE = 'lib/protocol/judge.ts';
const SEQUENCED = 'lib/protocol/sequenced.ts';

const get = (world, { room }, key) => world.finish(room.map('m').get(key));
const increment = ({ room }) => room.map('m').update('n', (n = 0) => n + 1);

rule(
  'the sequencer has no vote',
  { without: [['lib/protocol/quorum.ts', 'let count = 0', 'let count = 1']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    stall('down', b);
    const set = outcome(a.room.map('m').set('k', 1, { timeoutMs: 1000 }));
    expect(await world.finish(set)).toBe('TIMEOUT unknown');
  },
);

rule(
  'a node raises its tag to that of a sequenced value',
  { without: [['lib/protocol/node.ts', 'this.#wantedTag = Math.max(this.#wantedTag, tag);', '']] },
  async (world) => {
    const [a] = await enterAll(world, [...'abc']);
    expect(await world.finish(tripsOf(world, () => increment(a)))).toBe(2);
  },
);

rule(
  'sequenced tags rise, so a crowd that never pauses starves nobody',
  { without: [['relay/epochs/sequencer.ts', 'tag: this.#highestEchoed + 1', 'tag: 1']] },
  async (world) => {
    const hosts = [];
    for (let index = 0; index < 12; index++) {
      const hop = () => HOP_MS * world.random.between(0.3, 1);
      hosts.push(await enter(world, `p${index}`, { delays: { up: hop, down: hop } }));
    }
    const seen = [];
    const stops = hosts.map(({ room }) =>
      keepCalling(async () => {
        await new Promise((resolve) => world.scheduler.after(world.random.between(0, 30), resolve));
        seen.push(await tripsOf(world, () => room.counter('n').add()));
      }),
    );
    await world.runFor(2000);
    await world.finish(Promise.all(stops.map((stop) => stop())));
    expect(Math.max(...seen)).toBeLessThan(3);
  },
);

rule(
  'a seat judges against what it holds',
  { without: [[SEQUENCED, 'held: this.#replica.held', 'held: { get: (at) => this.#replica.agreedAt(at) }']] },
  async (world) => {
    const hosts = await enterAll(world, [...'abc']);
    expect((await world.finish(Promise.all(hosts.map(increment)))).sort()).toEqual([1, 2, 3]);
  },
);

rule(
  "a verdict does not depend on the size of a seat's state",
  {
    given: [['lib/wire/limits.ts', 'roomBytes: 64 * MiB', 'roomBytes: 1000']],
    without: [[JUDGE, 'applied++;', 'if (situation.held.usedBytes > 900) break; applied++;']],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    delay('up', 200, a);
    await world.finish(
      Promise.all([a.room.update('x'.repeat(900)), b.room.map('m').set('k', 'y'.repeat(200))]),
    );
    expect(await get(world, a, 'k')).toHaveLength(200);
  },
);

rule(
  'a seat stops at the first transaction that fails, so writes take effect in the order of the calls',
  {
    without: [
      [JUDGE, 'let applied = 0;', 'let applied = 0; let failed = false;'],
      [JUDGE, 'break;\n    applied++;', '{ failed = true; continue; }\n    if (!failed) applied++;'],
    ],
  },
  async (world) => {
    const [a, b, c] = await enterAll(world, [...'abc']);
    const seen = [];
    c.room.subscribe((snapshot) => snapshot.has('a') && seen.push(c.room.map('m').current.get('n')));
    delay('up', 100, a);
    await world.finish(
      Promise.all([increment(a), a.room.map('m').update('more', () => 1), a.room.update(1), increment(b)]),
    );
    await world.runFor(100);
    expect(seen).toEqual([2]);
  },
);

rule(
  'only the sequencer writes what a condition can read',
  { without: [['lib/protocol/epoch.ts', 'this.#sequenced?.check(message.payload)', ';']] },
  async (world) => {
    const [a] = await enterAll(world, [...'ab']);
    const build = await buildWith([
      ['lib/objects/map.ts', "sequencer: 'wanted'", 'sequencer: undefined'],
      ['lib/objects/map.ts', 'afterScan: true', 'afterScan: false'],
    ]);
    const rogue = await enter(world, 'rogue', { build });
    await world.finish(outcome(rogue.room.map('m').set('k', 1, { timeoutMs: 100 })));
    expect(await world.finish(a.room.map('m').entries())).toEqual(new Map());
  },
);

rule(
  'slots and sequenced objects that wait together go as one proposal',
  {
    without: [
      [
        'lib/protocol/writes.ts',
        'this.#fill(batch, this.#queued)',
        'this.#fill(batch, [...this.#queued].filter(({ write }) => write.sequencer))',
      ],
    ],
  },
  async (world) => {
    const [{ room }] = await enterAll(world, [...'abc']);
    const options = { timeoutMs: 1000 };
    const drag = () =>
      Promise.all([1, 2, 3].flatMap((x) => [room.map('m').set('x', x, options), room.update(x, options)]));
    expect(await world.finish(tripsOf(world, drag))).toBe(2);
  },
);

rule(
  "a slot's versions rise across values and proposals",
  { without: [[SEQUENCED, 'Math.max(counts[from], counts[sequencer])', 'counts[sequencer]']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    for (const value of [1, 2, 3]) await world.finish(a.room.update(value));
    await world.finish(Promise.all([a.room.update(4), increment(a)]));
    expect(await slots(world, b)).toEqual({ a: 4 });
    await world.finish(a.room.update(5));
    expect(await slots(world, b)).toEqual({ a: 5 });
  },
);

for (const [what, end] of [
  ['writes nothing', (value) => value],
  [
    'throws',
    (value) => {
      throw value;
    },
  ],
]) {
  rule(
    `a run that ${what} is checked before its result is given`,
    {
      without: [
        [
          JUDGE,
          '!transaction.conditions.every(',
          'transaction.changes.length > 0 && !transaction.conditions.every(',
        ],
      ],
    },
    async (world) => {
      const [a, b] = await enterAll(world, [...'abc']);
      await world.finish(increment(a));
      delay('down', 500, b);
      await world.finish(increment(a));
      const read = b.room.transact((tx) => end(tx.map('m').get('n')));
      expect(await world.finish(read.catch((thrown) => thrown))).toBe(2);
    },
  );
}

rule(
  'a run sees the earlier transactions of its proposal',
  { without: [['lib/protocol/writes.ts', 'write.added?.();', '']] },
  async (world) => {
    const [a] = await enterAll(world, [...'ab']);
    const look = (tx) => [tx.map('m').get('n'), [...tx.map('m').entries().keys()], tx.counter('c').get()];
    const calls = [increment(a), increment(a), a.room.counter('c').add(5), a.room.transact(look)];
    expect(await world.finish(Promise.all(calls))).toEqual([1, 2, undefined, [2, ['n'], 5]]);
  },
);

rule(
  'a run sees nothing else that is unconfirmed',
  {
    without: [
      [
        'lib/protocol/epoch.ts',
        'if (output.frame ||',
        'this.#ports.agreed(this.#replica.agreeOnAll()); if (output.frame ||',
      ],
    ],
  },
  async (world) => {
    const [a, b, ...others] = await enterAll(world, [...'abcde']);
    delay('down', 500, ...others);
    const set = a.room.map('m').set('k', 1);
    await world.runFor(100);
    const seen = [];
    await world.finish(Promise.all([set, b.room.transact((tx) => seen.push(tx.map('m').get('k')))]));
    expect(seen).toEqual([undefined, 1]);
  },
);

rule(
  'proposals that came before the base are not agreed with it',
  {
    without: [
      [
        'lib/protocol/peer.ts',
        'this.#ports.agreed(replica.agreeOnAll());',
        'for (const frame of handover.backlog.splice(0)) this.#epoch.receive(frame); this.#epoch.flush(); this.#ports.agreed(replica.agreeOnAll());',
      ],
    ],
  },
  async (world) => {
    const a = await enter(world, 'a', { delays: steady(1) });
    const others = await enterAll(world, [...'bcd']);
    // The newcomer's download is out of date by the handover, so it fetches again, slowly.
    const late = world.join('late', { delays: { up: () => 400, down: () => HOP_MS } });
    const stop = keepCalling(() => a.room.update(1));
    await world.runUntil(() => a.room.members.length === 5);
    await world.finish(stop());
    stall('down', ...others);
    void a.room.map('m').set('k', 1);
    await world.finish(late.room.ready());
    expect(late.room.map('m').current).toEqual(new Map());
  },
);

for (const secret of [undefined, 'a secret']) {
  rule(
    `a guard covers the keys that a transaction did not find, with the secret ${secret}`,
    { without: [[SEQUENCED, 'this.#guards.set(key, count)', ';']] },
    async (world) => {
      const hosts = [await enter(world, 'a', { secret }), await enter(world, 'b', { secret })];
      const first = ({ room }) =>
        room.transact((tx) => tx.map('m').entries().size === 0 && !tx.map('m').set(room.id, 1));
      const last = ({ room }) => room.transact((tx) => tx.counter('c').get() === 0 && !tx.counter('c').add());
      for (const attempt of [first, last]) {
        expect((await world.finish(Promise.all(hosts.map(attempt)))).sort()).toEqual([false, true]);
      }
    },
  );
}

rule(
  'a condition on a guard holds only in the epoch of the state that it read',
  {
    without: [
      [
        'relay/epochs/roster.ts',
        'return handover?.forwarding?.propose',
        'return this.#handover?.forwarding?.propose',
      ],
      [
        JUDGE,
        'compareVersions(situation.guard(key), version) <= 0',
        'situation.guard(key).count <= version.count',
      ],
    ],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'abc']);
    delay('up', 900, a);
    delay('down', 1200, a);
    const first = a.room.transact((tx) => tx.map('m').entries().size === 0 && !tx.map('m').set('a', 1));
    await world.finish(b.room.map('m').set('b', 1));
    await enter(world, 'd');
    await world.finish(first);
    expect(await get(world, b, 'a')).toBeUndefined();
  },
);

rule(
  'with no secret, the adds of a crowd leave one entry',
  { without: [['lib/core/workspace.ts', 'return sequenced &&', 'return false &&']] },
  async (world) => {
    const hosts = await enterAll(world, [...'abcd']);
    await world.finish(
      Promise.all(hosts.flatMap(({ room }) => [room.counter('c').add(2), room.counter('c').add(-1)])),
    );
    expect(await world.finish(hosts[0].room.counter('c').get())).toBe(4);
    expect(hosts[0].room.inspect().objects).toContainEqual({ kind: 'counter', name: 'c', entries: 1 });
  },
);

rule(
  "with a secret, a seat's subtotal is carried on by whoever has the seat next",
  {
    without: [
      ['lib/protocol/epoch.ts', '${lineage.toString(36)}.${me}', '${lineage.toString(36)}.${seats[me].id}'],
    ],
  },
  async (world) => {
    const options = { secret: 'a secret', delays: steady(HOP_MS) };
    const { room } = await enter(world, 'a', options);
    for (const id of 'bc') {
      const visitor = await enter(world, id, options);
      await world.finish(Promise.all([room.counter('c').add(), visitor.room.counter('c').add(10)]));
      await world.finish(visitor.room.leave());
    }
    expect(await world.finish(room.counter('c').get())).toBe(22);
    expect(room.inspect().objects).toContainEqual({ kind: 'counter', name: 'c', entries: 2 });
  },
);

rule(
  'a seat asks for an epoch in order to forget what proposals have removed',
  { without: [['lib/protocol/epoch.ts', 'if (!wrote && !this.#sequenced) return;', 'if (!wrote) return;']] },
  async (world) => {
    const [{ room }] = await enterAll(world, [...'ab']);
    await world.finish(Promise.all(Array.from({ length: 1100 }, (_, key) => room.map('m').delete(`${key}`))));
    await world.runFor(500);
    expect(room.inspect().entries).toBeLessThan(100);
  },
);
