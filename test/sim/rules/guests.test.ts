// Guests: what they are sent, how they settle, and what they cannot do.
import { expect, test } from 'vitest';
import { narrow } from '../network.js';
import { releasedBuild } from '../released.mjs';
import {
  crashAll,
  enter,
  enterAll,
  keepAway,
  letBack,
  outcome,
  slots,
  stall,
  startKeeper,
} from '../steps.js';
import { Disk } from '../world.js';
import {
  buildWith,
  delay,
  FORGETFUL,
  hold,
  HOP_MS,
  keepCalling,
  rule,
  steady,
  tripsOf,
  worldWith,
} from './rule.js';

const GUEST = 'lib/protocol/guest.ts';
const SOURCE = 'lib/protocol/guest-source.ts';
const GUESTS = 'relay/guests/guests.ts';
const CHECK = 'relay/guests/proposal-check.ts';
const PROPOSALS = 'relay/guests/proposals.ts';

/** The simulated relay has no admission to give a guest its rule. */
const ruleOf = (write) => [GUESTS, "rule || '{}'", JSON.stringify(JSON.stringify(write))];
const guestRule = (name, { given = [], write = true, without }, schedule) =>
  rule(name, { given: [ruleOf(write), ...given], without }, schedule);

const guest = (world, id, options) => enter(world, id, { role: 'guest', ...options });
const increment = ({ room }, options) => room.map('m').update('n', (n = 0) => n + 1, options);
const total = (world, { room }) => world.finish(room.map('m').get('n'));
const here = ({ room }) => room.slots('here', { ephemeral: true });
const present = async (world, host) => [...(await world.finish(here(host).scan())).keys()];
const cut = (host) => [...host.wires].forEach((wire) => wire.cutUnnoticed());

/** A guest whose code is edited, and what becomes of one call of its. */
async function misbehave(world, edits, call) {
  const rogue = await guest(world, 'rogue', { build: await buildWith(edits), timeoutMs: 1000 });
  return world.finish(outcome(call(rogue.room)));
}

test('among keepers, a call takes one round trip, and a guest comes and goes with no handover', async () => {
  const world = await worldWith([ruleOf(true)]);
  world.delays = () => steady(0);
  await startKeeper(world);
  const ana = await guest(world, 'ana', { delays: steady(5 * HOP_MS), timeoutMs: 2000 });
  const { epoch } = world.record;
  await world.finish(increment(ana));
  for (const call of [() => ana.room.update(1), () => ana.room.scan(), () => increment(ana)]) {
    expect(await world.finish(tripsOf(world, call, 10 * HOP_MS))).toBeLessThan(1.05);
  }
  await world.finish((await guest(world, 'bo')).room.leave());
  await world.runFor(1000);
  expect([world.record.epoch, ana.room.members]).toEqual([epoch, []]);
});

guestRule(
  "a guest reads through its source's scan",
  { without: [[GUEST, 'scan: scan > 0', 'scan: false']] },
  async (world) => {
    const disk = new Disk(world);
    await enter(world, 'source', { disk });
    const others = await enterAll(world, [...'bc']);
    const ana = await guest(world, 'ana');
    await total(world, ana);
    // The source holds the write, and cannot store it yet, so it has not agreed on it.
    disk.stuckUntil = world.now + 500;
    await world.finish(increment(others[0]));
    expect(await total(world, ana)).toBe(1);
  },
);

guestRule(
  'a first answer waits until what the source holds is agreed',
  {
    // The scan alone may end on a view that lacks a value with the next tag. Here it always does.
    given: [
      [
        SOURCE,
        'this.#operations.addScan((guest.scan = { done }));',
        'if (known || !this.#last) this.#operations.addScan((guest.scan = { done })); else done();',
      ],
    ],
    without: [[SOURCE, '(epoch?.progress.agreed ?? 0) < held', 'false']],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    const ana = await guest(world, 'ana');
    delay('down', 2500, b);
    const call = ana.room.counter('c').add();
    await world.runFor(50);
    for (const wire of [...ana.wires]) wire.cut();
    await world.finish(call);
    expect(await world.finish(a.room.counter('c').get())).toBe(1);
  },
);

for (const way of ['up', 'down']) {
  guestRule(
    `after a reconnect it settles a proposal that was lost on the way ${way}`,
    { without: [[GUEST, 'this.#operations.writes.resume(known, at, true);', '']] },
    async (world) => {
      const a = await enter(world, 'a');
      const ana = await guest(world, 'ana');
      await total(world, ana);
      stall(way, ana);
      const call = increment(ana);
      await world.runFor(100);
      cut(ana);
      expect([await world.finish(call), await total(world, a)]).toEqual([1, 1]);
    },
  );
}

guestRule(
  'the source tells of each new epoch, so a guest settles a proposal that a handover dropped',
  { without: [[SOURCE, 'if (isNewEpoch)', 'if (false)']] },
  async (world) => {
    await enter(world, 'a');
    const ana = await guest(world, 'ana');
    delay('up', 900, ana);
    const call = ana.room.counter('c').add(1, { timeoutMs: 3000 });
    const { room } = await enter(world, 'b');
    await world.finish(call);
    expect(await world.finish(room.counter('c').get())).toBe(1);
  },
);

guestRule(
  'a proposal from an earlier connection goes no further',
  {
    given: [['relay/common/limits.ts', 'guestRate: 200', 'guestRate: 1']],
    without: [[GUESTS, 'this.#proposals.drop(guest);\n', '']],
  },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    await world.finish(ana.room.counter('c').add());
    // It waits at the relay for its user's rate, while its guest goes and comes back.
    const call = ana.room.counter('c').add();
    await world.runFor(30);
    for (const wire of [...ana.wires]) wire.cut();
    await world.finish(call);
    expect(await world.finish(a.room.counter('c').get())).toBe(2);
  },
);

guestRule(
  'it is sent only the objects that it uses',
  { without: [['lib/protocol/keys.ts', "key.includes(':') ? prefixIn(key) : ''", "''"]] },
  async (world) => {
    const { room } = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    await slots(world, ana);
    await world.finish(room.map('m').set('k', new Uint8Array(100_000)));
    await slots(world, ana);
    expect(ana.bytesReceived).toBeLessThan(5000);
  },
);

guestRule(
  'a run that reads an object which it does not hold is discarded',
  { without: [['lib/objects/transact.ts', 'if (run.incomplete)', 'if (false)']] },
  async (world) => {
    const a = await enter(world, 'a');
    await world.finish(increment(a));
    const { room } = await guest(world, 'ana');
    expect(await world.finish(room.transact((tx) => tx.map('m').entries().size))).toBe(1);
  },
);

/** Enough guests subscribe to a counter for its changes to be gathered. */
async function audience(world) {
  const a = await enter(world, 'a', { delays: steady(1) });
  const guests = [];
  while (guests.length < 10) guests.push(await guest(world, `g${guests.length}`, { delays: steady(1) }));
  for (const { room } of guests) room.counter('c').subscribe(() => {});
  await world.runFor(100);
  return { a, ana: guests[0] };
}

guestRule(
  'changes for a large audience are gathered',
  { without: [['lib/protocol/audiences.ts', 'SMALL = 8', 'SMALL = 99']] },
  async (world) => {
    const { a, ana } = await audience(world);
    let pushes = 0;
    ana.room.counter('c').subscribe(() => pushes++);
    const stop = keepCalling(() => a.room.counter('c').add());
    await world.runFor(1000);
    const adds = await world.finish(stop());
    await world.runFor(100);
    expect([adds > 200, pushes < 55, ana.room.counter('c').current]).toEqual([true, true, adds]);
  },
);

guestRule(
  'no receipt overtakes a change that is being gathered',
  { without: [[SOURCE, '[...this.#audiences.takeFor(guest), entry]', '[entry]']] },
  async (world) => {
    const { a, ana } = await audience(world);
    for (const add of [a, a, ana]) await world.finish(add.room.counter('c').add());
    expect(ana.room.counter('c').current).toBe(3);
  },
);

guestRule(
  'nor does the answer to a scan',
  { without: [[SOURCE, '...this.#audiences.takeFor(guest), ...settling', '...settling']] },
  async (world) => {
    const { a, ana } = await audience(world);
    for (const add of [a, a]) await world.finish(add.room.counter('c').add());
    expect(await world.finish(ana.room.counter('c').get())).toBe(2);
  },
);

guestRule(
  'it sees its objects at one instant, though only one of them is gathered',
  {
    without: [
      [
        'lib/protocol/audiences.ts',
        'const audiences = this.#changedFor(listener);',
        'const audiences = this.#changedFor(listener).filter((each) => !each.cancelTimer);',
      ],
    ],
  },
  async (world) => {
    const { a, ana } = await audience(world);
    const seen = [];
    ana.room.map('m').subscribe((map) => seen.push((map.get('n') ?? 0) - ana.room.counter('c').current));
    await world.runFor(100);
    for (const n of [1, 2, 3])
      await world.finish(a.room.transact((tx) => (tx.map('m').set('n', n), tx.counter('c').add())));
    await world.runFor(100);
    expect(seen).toEqual([0, 0, 0, 0]);
  },
);

guestRule(
  'one that comes back after a removal was forgotten downloads its objects again',
  { given: FORGETFUL, without: [[GUEST, '=== digest', '!== -1']] },
  async (world) => {
    const { room } = await enter(world, 'a');
    const all = (call) => world.finish(Promise.all([...'xyz'].map((key) => room.map('m')[call](key))));
    await all('set');
    const ana = await guest(world, 'ana');
    await total(world, ana);
    keepAway(ana);
    await all('delete');
    await enter(world, 'b');
    await letBack(world, ana);
    expect(await world.finish(ana.room.map('m').entries())).toEqual(new Map());
  },
);

guestRule(
  'one that changes its source downloads only what has changed',
  { without: [[SOURCE, '!since || mayBeNew(entry, since)', 'true']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    await world.finish(a.room.map('m').set('large', new Uint8Array(100_000)));
    const ana = await guest(world, 'ana');
    await total(world, ana);
    await world.finish(Promise.all([a.room.leave(), increment(b)]));
    await world.runFor(500);
    expect([await total(world, ana), ana.bytesReceived < 120_000]).toEqual([1, true]);
  },
);

guestRule(
  'a slow one skips ahead',
  { without: [['relay/guests/feeds.ts', ': isBehind(feed.guest))', ': false)']] },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana', { delays: { up: () => HOP_MS, down: narrow(world, 50) } });
    await slots(world, ana);
    const flood = () => {
      void a.room.update(new Uint8Array(20_000));
      a.clock.after(100, flood);
    };
    flood();
    await world.runFor(20_000);
    await world.finish(increment(ana, { timeoutMs: 6000 }));
  },
);

guestRule(
  'its departure takes its lock and its presence away at every seat',
  { without: [[GUESTS, 'if (guest.ephemeral) this.#departed.push(guest);', '']] },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    const ana = await guest(world, 'ana');
    await world.finish(here(ana).update(1));
    const held = hold(ana);
    await world.runUntil(() => held.token);
    ana.kill();
    await world.finish(a.room.lock('lock', () => {}, { timeoutMs: 1000 }));
    expect(await present(world, b)).toEqual([]);
  },
);

guestRule(
  'the list of guests keeps the entries of those who stay through a handover',
  { without: [['lib/protocol/forgetting.ts', 'staying.has(entry.owner)', 'false']] },
  async (world) => {
    await enter(world, 'a');
    await world.finish(here(await guest(world, 'ana')).update(1));
    expect(await present(world, await enter(world, 'b'))).toEqual(['ana']);
  },
);

guestRule(
  'and drops those of a guest whose departure was missed in a crash',
  { without: [['lib/protocol/forgetting.ts', 'staying.has(entry.owner)', 'true']] },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    await world.finish(here(ana).update(1));
    crashAll(world, [ana]);
    await world.runFor(3000);
    expect(await present(world, a)).toEqual([]);
  },
);

guestRule(
  'a departure in the middle of a handover is sequenced as the epoch opens',
  {
    without: [
      [
        GUESTS,
        'if (epoch === undefined) return;',
        'if (epoch === undefined) return void (this.#departed = []);',
      ],
    ],
  },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    await world.finish(here(ana).update(1));
    world.onRecord = () => world.scheduler.after(0, () => (cut(ana), ana.kill()));
    await enter(world, 'b');
    expect(await present(world, a)).toEqual([]);
  },
);

guestRule(
  'a base that no whole seat holds costs a guest its locks',
  { without: [['relay/epochs/handover.ts', 'this.#ports.guests.baseIsNew()', ';']] },
  async (world) => {
    const seats = await enterAll(world, [...'ab']);
    const held = hold(await guest(world, 'ana'));
    await world.runUntil(() => held.token);
    seats.forEach(cut);
    await world.runFor(20_000);
    held.release();
    expect(await world.finish(held.done)).toBe('LOCK_LOST');
  },
);

guestRule(
  'so does a released member, and then it can read, and write once that has gone',
  { without: [[GUESTS, 'if (!sequenced) {', 'if (false) {']] },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    const held = hold(ana);
    await world.runUntil(() => held.token);
    const old = await enter(world, 'old', { build: await releasedBuild([]) });
    await world.finish(old.room.lock('lock', () => old.room.map('m').set('n', 1)));
    held.release();
    expect(await world.finish(held.done)).toBe('LOCK_LOST');
    await world.runFor(2000);
    expect(await total(world, ana)).toBe(1);
    expect(await world.finish(outcome(ana.room.update(1, { timeoutMs: 1000 })))).toBe(
      'OUTDATED_PEER not-applied',
    );
    const waiting = increment(ana);
    await world.finish(old.room.leave());
    expect([await world.finish(waiting), await total(world, a), old.errors]).toEqual([2, 2, []]);
  },
);

guestRule(
  'an id is not sequenced as a guest in an epoch in which it has a seat',
  {
    given: [
      [
        'relay/epochs/pacer.ts',
        'mayEnd(owesTurn: boolean): boolean {',
        'mayEnd(owesTurn: boolean): boolean { if (this.#ports.elapsedMs() > 2000 && this.#ports.elapsedMs() < 4000) return false;',
      ],
    ],
    without: [['relay/epochs/guest-access.ts', 'isMember(seat) && seat.hello.id === id', 'false']],
  },
  async (world) => {
    const [a, member] = await enterAll(world, ['a', 'ana']);
    for (const value of [1, 2, 3]) await world.finish(member.room.update(value));
    await world.runFor(2000);
    await world.finish((await guest(world, 'ana')).room.update('guest'));
    expect(await slots(world, a)).toEqual({ ana: 'guest' });
  },
);

guestRule(
  'with a secret, a subtotal that was lent to a guest is used again, on condition of its version',
  { without: [[GUESTS, 'this.#freeSubtotals.pop() ?? this.size + 1', 'connection.conn']] },
  async (world) => {
    const secret = 'a secret';
    const { room } = await enter(world, 'a', { secret });
    for (const id of 'xy') {
      const visitor = await guest(world, id, { secret });
      await world.finish(visitor.room.counter('c').add(5));
      await world.finish(visitor.room.leave());
      await world.runFor(100);
    }
    expect(await world.finish(room.counter('c').get())).toBe(10);
    expect(room.inspect().objects).toContainEqual({ kind: 'counter', name: 'c', entries: 1 });
  },
);

guestRule(
  'a write outside the rule is refused',
  { write: { maps: { m: ['ana'] } }, without: [[CHECK, '!permits(rule, kind, name, item)', 'false']] },
  async (world) => {
    await enter(world, 'a');
    expect(await world.finish(outcome(increment(await guest(world, 'ana'))))).toBe('FORBIDDEN not-applied');
  },
);

for (const [what, edits, call, check] of [
  [
    'a change that lacks its guard',
    [['lib/core/workspace.ts', '!this.#earlier.has(prefix)', 'false']],
    (room) => room.map('m').set('n', 1),
    'if (!guards.has(key))',
  ],
  [
    'a claim that adds no token',
    [['lib/objects/lock-queue.ts', ', addToSubtotal(workspace, tokens.prefix, 1n)', '']],
    (room) => room.lock('lock', () => {}),
    'if (tokens !== BigInt(claims.size))',
  ],
  [
    'bytes that seem to be sealed',
    [['lib/objects/map.ts', 'encodeValue(value)', 'Uint8Array.of(0xff, 1, 2)']],
    (room) => room.map('m').set('n', 1),
    'if (fingerprintOf([change]) !== secret || (secret === NO_SECRET && bytes[0] === 0xff))',
  ],
  [
    "a counter's subtotal that is set",
    [['lib/core/workspace.ts', "kind: 'add'", "kind: 'set'"]],
    (room) => room.counter('c').add(),
    'if (!fits || (lasts && !bytes))',
  ],
]) {
  guestRule(`${what} closes its guest`, { without: [[CHECK, check, 'if (false)']] }, async (world) => {
    const a = await enter(world, 'a');
    const { epoch } = world.record;
    expect(await misbehave(world, edits, call)).toMatch(/^BAD_FRAME/);
    expect([a.room.inspect().entries, world.record.epoch]).toEqual([0, epoch]);
  });
}

guestRule(
  'seats ignore a proposal whose number they have judged',
  { without: [['lib/protocol/sequenced.ts', 'covers(last, proposal.number)', 'false']] },
  async (world) => {
    const { room } = await enter(world, 'a');
    const twice = [
      [
        GUEST,
        'propose: (body, turn, reserve) =>',
        'propose: (body, turn, reserve) => void this.#ports.send({ type: "propose", epoch, turn, body: encodeAs(proposal, body) }) ||',
      ],
    ];
    expect(await misbehave(world, twice, (room) => room.counter('c').add())).toBe('resolved');
    expect(await world.finish(room.counter('c').get())).toBe(1);
  },
);

guestRule(
  'a guest that loses on purpose keeps others waiting only briefly',
  { without: [['lib/protocol/turns.ts', ' && this.#mayPutOff(turn, atMs)', '']] },
  async (world) => {
    const a = await enter(world, 'a');
    const build = await buildWith([
      ['lib/protocol/proposal-batch.ts', 'version: entry.bytes &&', 'version: { epoch: 1, count: 1 } ||'],
    ]);
    void increment(await guest(world, 'rogue', { build }));
    await world.runFor(200);
    const stop = keepCalling(() => increment(a, { timeoutMs: 2000 }));
    await world.runFor(10_000);
    expect(await world.finish(stop())).toBeGreaterThan(250);
  },
);

guestRule(
  "a user's guests are slowed to one rate, across tabs and reconnects, and never refused",
  {
    given: [['relay/common/limits.ts', 'guestRate: 200', 'guestRate: 5']],
    without: [['relay/guests/accounts.ts', 'this.#byName.get(name) ?? {', '{']],
  },
  async (world) => {
    await enter(world, 'a');
    const tabs = [await guest(world, 'one', { user: 'ana' }), await guest(world, 'two', { user: 'ana' })];
    const stops = tabs.map(({ room }) => keepCalling(() => room.counter('c').add()));
    for (let second = 0; second < 4; second++) {
      await world.runFor(1000);
      for (const wire of [...tabs[0].wires]) wire.cut();
    }
    const adds = tabs[1].room.counter('c').get();
    expect(await world.finish(adds)).toBeLessThanOrEqual(26);
    expect(Math.min(...(await world.finish(Promise.all(stops.map((stop) => stop())))))).toBeGreaterThan(4);
  },
);

guestRule(
  "a user's bytes are counted across a restart of the relay and of the keeper",
  {
    given: [['relay/common/limits.ts', 'guestBytes: 2 * MiB', 'guestBytes: 10_000']],
    without: [['lib/wire/bodies.ts', 'return by === undefined ?', 'return true ?']],
  },
  async (world) => {
    const disk = new Disk(world);
    const put = ({ room }, key) => world.finish(outcome(room.map('m').set(key, new Uint8Array(6000))));
    const keeper = world.startKeeper(disk, [], { build: world.build });
    const first = await guest(world, 'one', { user: 'ana' });
    expect(await put(first, 'a')).toBe('resolved');
    crashAll(world, [keeper, first]);
    world.startKeeper(disk, [], { build: world.build });
    expect(await put(await guest(world, 'two', { user: 'ana' }), 'b')).toBe('QUOTA_EXCEEDED not-applied');
  },
);

guestRule(
  'growth is refused once the source reports a full room, and a removal is not',
  {
    given: [['lib/wire/limits.ts', 'roomBytes: 64 * MiB', 'roomBytes: 10_000']],
    without: [[PROPOSALS, 'growth.room > 0 &&', 'false &&']],
  },
  async (world) => {
    const a = await enter(world, 'a');
    const ana = await guest(world, 'ana');
    const put = ({ room }, key) => world.finish(outcome(room.map('m').set(key, new Uint8Array(6000))));
    await put(a, 'theirs');
    await world.finish(ana.room.update(1));
    expect(await put(ana, 'mine')).toBe('ROOM_TOO_LARGE not-applied');
    await world.finish(ana.room.map('m').delete('theirs'));
    expect(await put(ana, 'mine')).toBe('resolved');
  },
);

const SMALL_QUOTA = [['relay/common/limits.ts', 'guestBytes: 2 * MiB', 'guestBytes: 10_000']];

guestRule(
  'two tabs cannot both count on freeing the same bytes',
  { given: SMALL_QUOTA, without: [[PROPOSALS, '!guest.account.bytes.isCoveredBy(usage)', 'false']] },
  async (world) => {
    await enter(world, 'a');
    const tabs = [await guest(world, 'one', { user: 'ana' }), await guest(world, 'two', { user: 'ana' })];
    const value = new Uint8Array(6000);
    await world.finish(tabs[0].room.map('m').set('old', value));
    const move = ({ room }) =>
      outcome(room.transact((tx) => (tx.map('m').delete('old'), tx.map('m').set(room.id, value))));
    expect((await world.finish(Promise.all(tabs.map(move)))).sort()).toEqual([
      'QUOTA_EXCEEDED not-applied',
      'resolved',
    ]);
  },
);

guestRule(
  'a command that cannot be replaced frees no bytes',
  {
    given: SMALL_QUOTA,
    without: [['lib/protocol/growth.ts', 'isMadeOnce(key) && isWritten(stored)', 'false']],
  },
  async (world) => {
    await enter(world, 'a');
    const oneItem = [['lib/objects/machine.ts', '(count++).toString(36)', 'count']];
    const result = await misbehave(world, oneItem, async (room) => {
      const machine = room.machine('log', { initial: 0, apply() {} });
      await machine.update(new Uint8Array(6000));
      await Promise.all([machine.update(0), room.map('m').set('k', new Uint8Array(6000))]);
    });
    expect(result).toBe('QUOTA_EXCEEDED not-applied');
  },
);

guestRule(
  'removing what is not there leaves nothing behind',
  { without: [['lib/protocol/sequenced.ts', 'entry.bytes ?? this.#replica.held.get(entry).bytes', 'true']] },
  async (world) => {
    const a = await enter(world, 'a');
    const { room } = await guest(world, 'ana');
    await world.finish(
      Promise.all([...'xyz'].flatMap((name) => [room.slots(name).clear(), room.map('m').delete(name)])),
    );
    expect(a.room.inspect().entries).toBe(1);
  },
);

guestRule(
  "a cleared slot is never forgotten, so it still counts toward its user's bytes",
  {
    given: SMALL_QUOTA,
    without: [['lib/protocol/growth.ts', 'return isMarker(entry) ?', 'return !entry.bytes ?']],
  },
  async (world) => {
    await enter(world, 'a');
    const { room } = await guest(world, 'ana');
    const churn = async () => {
      for (let name = 0; name < 250; name++)
        await room
          .slots(`${name}`)
          .update(1)
          .then(() => room.slots(`${name}`).clear());
    };
    expect(await world.finish(outcome(churn()))).toBe('QUOTA_EXCEEDED not-applied');
  },
);

guestRule(
  "a once whose result does not fit its user's bytes is still not run again",
  { given: SMALL_QUOTA, without: [[PROPOSALS, 'reserve ? RESERVE_BYTES : 0', '0']] },
  async (world) => {
    const a = await enter(world, 'a');
    const { room } = await guest(world, 'ana');
    const fill = async () => {
      for (let bytes = 8192; bytes >= 1; bytes /= 2)
        await outcome(room.map('m').set(`${bytes}`, new Uint8Array(bytes)));
      for (const key of 'abc') await outcome(room.map('m').set(key, 1));
      return 'result';
    };
    await world.finish(room.once('a long name for a task that fills the room', fill));
    expect(
      await world.finish(a.room.once('a long name for a task that fills the room', () => 'again')),
    ).toBeUndefined();
  },
);

guestRule(
  "a guest's entry of another kind does not take a name from the members",
  { without: [['lib/objects/feed.ts', 'by === undefined', 'true']] },
  async (world) => {
    const a = await enter(world, 'a');
    await world.finish((await guest(world, 'rogue')).room.slots('here').update(1));
    await world.finish(here(a).update(1));
  },
);

guestRule(
  'one user cannot take all the places',
  {
    given: [['lib/wire/limits.ts', 'guestsPerUser: 100', 'guestsPerUser: 1']],
    without: [[GUESTS, 'this.#accounts.guestsOf(id) >= limits.guestsPerUser', 'false']],
  },
  async (world) => {
    await enter(world, 'a');
    await guest(world, 'one', { user: 'ana' });
    await guest(world, 'one', { user: 'bo' });
    const { room } = world.join('two', { role: 'guest', user: 'ana' });
    expect(await world.finish(outcome(room.ready({ timeoutMs: 1000 })))).toMatch(/^ROOM_FULL/);
  },
);
