// Peers and relays of the first release, together with today's.
import { expect, test } from 'vitest';
import { releasedBuild } from '../released.mjs';
import { crashAll, enter, enterAll, keepAway, letBack, outcome, slots, stall } from '../steps.js';
import { World } from '../world.js';
import { FORGETFUL, hold, rule } from './rule.js';

const CLAIM = 'lib/objects/claim.ts';
const RECEIPTS = 'lib/protocol/receipts.ts';

const released = await releasedBuild([]);
const enterOld = (world, options) => enter(world, 'old', { build: released, ...options });
const increment = ({ room }, options) => room.map('m').update('n', (n = 0) => n + 1, options);

async function leave(world, { room }) {
  await world.finish(room.leave());
  await world.runFor(300);
}

rule(
  'an epoch has a sequencer only if all its seats can',
  {
    without: [
      [
        'relay/epochs/quorum.ts',
        'seats.every(({ hello }) => hello.revision',
        'seats.some(({ hello }) => hello.revision',
      ],
    ],
  },
  async (world) => {
    const [a] = await enterAll(world, [...'ab']);
    const old = await enterOld(world);
    const { epoch } = a.room.inspect();
    const options = { timeoutMs: 1000 };
    await world.finish(
      Promise.all([a.room.map('m').set('n', 1, options), a.room.counter('c').add(1, options)]),
    );
    expect(await world.finish(old.room.map('m').get('n', options))).toBe(1);
    expect([old.errors, a.room.inspect().epoch]).toEqual([[], epoch]);
  },
);

rule(
  'new calls wait for it, and time out naming who must reload',
  { without: [['lib/protocol/writes.ts', "write.sequencer === 'required' || ", '']] },
  async (world) => {
    const a = await enter(world, 'a');
    const old = await enterOld(world);
    const options = { timeoutMs: 1000 };
    const calls = [
      increment(a, options),
      a.room.machine('log', { ordered: true, initial: 0, apply() {} }).update(1, options),
      a.room.lock('lock', () => {}, { ...options, ifAvailable: true }),
    ];
    for (const { reason } of await world.finish(Promise.allSettled(calls))) {
      expect(reason).toMatchObject({ code: 'OUTDATED_PEER', message: expect.stringContaining('["old"]') });
    }
    const waiting = Promise.all([increment(a), a.room.map('m').set('n', 7)]);
    await world.runFor(1000);
    await leave(world, old);
    expect(await world.finish(waiting)).toEqual([1, undefined]);
    expect(await world.finish(a.room.map('m').get('n'))).toBe(7);
  },
);

rule(
  'a peer learns the protocol from the prepare, which a released relay leaves as it was',
  { without: [['lib/protocol/peer.ts', 'sequencedSince !== null', 'true']] },
  async (world) => {
    world.relay.kill();
    world.build = released;
    world.startRelay();
    const [a] = await enterAll(world, [...'ab']);
    await world.finish(a.room.map('m').set('n', 1, { timeoutMs: 1000 }));
    const error = await world.finish(increment(a, { timeoutMs: 1000 }).catch((error) => error));
    expect(error).toMatchObject({
      code: 'OUTDATED_PEER',
      outcome: 'not-applied',
      message: expect.stringContaining('Upgrade the relay'),
    });
  },
);

rule(
  'presence and locks pass a call that waits for a sequencer, but a release follows what was called under its lock',
  { without: [[CLAIM, 'passes: this.#heldAfter', 'passes: Infinity']] },
  async (world) => {
    const a = await enter(world, 'a');
    const old = await enterOld(world);
    const options = { timeoutMs: 1000 };
    const before = increment(a);
    await world.finish(a.room.slots('here', { ephemeral: true }).update(1, options));
    await world.finish(a.room.lock('lock', () => {}, options));
    const held = a.room.lock('lock', () => void increment(a));
    await world.runFor(500);
    expect(await world.finish(outcome(old.room.lock('lock', () => {}, options)))).toBe('TIMEOUT undefined');
    await leave(world, old);
    await world.finish(Promise.all([before, held]));
  },
);

test('leave() does not wait for a call that waits for a sequencer', async () => {
  const world = new World(1);
  const a = await enter(world, 'a');
  await enterOld(world);
  const calls = [outcome(increment(a)), outcome(a.room.update(1))];
  await world.finish(a.room.leave());
  expect(await Promise.all(calls)).toEqual(['CLOSED not-applied', 'resolved']);
});

test('with no sequencer, later writes go on when a set is aborted while it scans', async () => {
  const world = new World(1);
  const { room } = await enter(world, 'a');
  await enterOld(world);
  const controller = new AbortController();
  const set = outcome(room.map('m').set('key', 1, { signal: controller.signal }));
  const later = room.update(1);
  await world.runFor(5);
  controller.abort();
  expect(await set).toBe('ABORTED not-applied');
  await world.finish(later);
  expect(await world.finish(room.map('m').get('key'))).toBeUndefined();
});

rule(
  'a released peer waits behind a sequenced claim, and its token goes on from the same count',
  { without: [['lib/protocol/keys.ts', '`${EPHEMERAL}l`', '`${EPHEMERAL}q`']] },
  async (world) => {
    const first = hold(await enter(world, 'z'));
    await world.runUntil(() => first.token);
    const second = hold(await enterOld(world));
    await world.runFor(1000);
    expect(second.token).toBeUndefined();
    first.release();
    await world.runUntil(() => second.token);
    expect([await world.finish(first.done), second.token]).toEqual([undefined, first.token + 1]);
  },
);

rule(
  'a holder from a released epoch is ahead of every sequenced claim',
  {
    without: [
      [
        'lib/objects/lock-queue.ts',
        'compareVersions(cell, own()!)',
        '(cell.epoch < own()!.epoch ? 1 : cell.count - own()!.count)',
      ],
    ],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    const old = await enterOld(world);
    const first = hold(b);
    await world.runUntil(() => first.token);
    await leave(world, old);
    const second = hold(a);
    await world.runFor(1000);
    expect(second.token).toBeUndefined();
    first.release();
    await world.runUntil(() => second.token);
    expect([await world.finish(first.done), second.token]).toEqual([undefined, first.token + 1]);
  },
);

rule(
  'at a change of protocol, waiters queue again',
  { without: [[CLAIM, 'status.sequencedSince === sequencedSince', 'true']] },
  async (world) => {
    const [a, b, c] = await enterAll(world, [...'abc']);
    const old = await enterOld(world);
    const first = hold(a);
    await world.runUntil(() => first.token);
    const waiters = [hold(b)];
    await world.runFor(500);
    await leave(world, old);
    // The bakery waits for this claim's ticket 0, and this claim for the older one.
    waiters.push(hold(c));
    await world.runFor(500);
    first.release();
    const tokens = [first.token];
    while (waiters.length > 0) {
      expect(await world.runUntil(() => waiters.some(({ token }) => token), 5000)).toBe(true);
      const [holder] = waiters.splice(
        waiters.findIndex(({ token }) => token),
        1,
      );
      expect(holder.token).toBeGreaterThan(tokens.at(-1));
      tokens.push(holder.token);
      holder.release();
    }
  },
);

rule(
  'a member settles its proposal from the first released base, before anything is forgotten',
  {
    given: FORGETFUL,
    without: [
      [
        'lib/protocol/peer.ts',
        'operations.restartScans();',
        'operations.restartScans(); for (const entry of entriesToForget(replica.held, handover.prepare)) replica.hold(entry);',
      ],
    ],
  },
  async (world) => {
    const [a, b] = await enterAll(world, [...'ab']);
    // The proposals are judged, but nobody's answer is passed on in their epoch.
    const adds = [a, b].map(({ room }) => outcome(room.counter('c').add()));
    await world.runFor(15);
    stall('up', a, b);
    await world.runFor(50);
    keepAway(a, b);
    crashAll(world, []);
    const old = world.join('old', { build: released });
    await letBack(world, old);
    await letBack(world, a, b);
    expect(await world.finish(Promise.all(adds))).toEqual(['resolved', 'resolved']);
    expect(await world.finish(old.room.counter('c').get())).toBe(2);
  },
);

rule(
  'and issues what did not apply under the new protocol',
  { without: [['lib/protocol/writes.ts', 'else if (!sequenced) this.#startScan(pending);', '']] },
  async (world) => {
    const [a] = await enterAll(world, [...'abc']);
    stall('up', a);
    const calls = Promise.all([a.room.map('m').set('n', 1), a.room.counter('c').add()]);
    await world.runFor(50);
    for (const wire of [...a.wires]) wire.cutUnnoticed();
    const { room } = await enterOld(world);
    await world.finish(calls);
    expect(await world.finish(Promise.all([room.map('m').get('n'), room.counter('c').get()]))).toEqual([
      1, 1,
    ]);
  },
);

async function decide(world, host) {
  const machine = host.room.machine('log', { ordered: true, initial: 0, apply() {} });
  await world.finish(Promise.all([host.room.update('slot'), increment(host), machine.update('command')]));
}

rule(
  "no new entry replaces its owner's slot in a released watcher's scan",
  { without: [['lib/objects/ordered-machine.ts', 'feed.keyOf(item)', '`im${item}`']] },
  async (world) => {
    const a = await enter(world, 'a');
    const watcher = await enterOld(world, { role: 'watcher' });
    await decide(world, a);
    expect(await slots(world, watcher)).toEqual({ a: 'slot' });
    expect(await world.finish(watcher.room.map('m').get('n'))).toBe(1);
  },
);

rule(
  'no new entry is unreadable to a released member with the secret',
  { without: [[RECEIPTS, 'bytes: null', 'bytes: Uint8Array.of(applied)']] },
  async (world) => {
    const secret = 'a secret';
    await decide(world, await enter(world, 'a', { secret }));
    const old = await enterOld(world, { secret });
    expect([await slots(world, old), old.errors]).toEqual([{ a: 'slot' }, []]);
  },
);

rule(
  'a forgotten receipt does not look like a restored backup to a released member',
  {
    given: FORGETFUL,
    without: [['lib/protocol/forgetting.ts', 'if (horizon > base.get(HORIZON).epoch)', 'if (false)']],
  },
  async (world) => {
    const a = await enter(world, 'a');
    await decide(world, a);
    const old = await enterOld(world);
    stall('up', old);
    old.offlineUntil = Infinity;
    await world.runFor(400_000);
    for (const id of 'xyz') {
      const visitor = await enter(world, id);
      await decide(world, visitor);
      await leave(world, visitor);
      await world.finish(a.room.update(id));
    }
    let recovered = false;
    old.room.on('recovered', () => (recovered = true));
    await letBack(world, old);
    await world.runFor(3000);
    expect([recovered, old.room.status]).toEqual([false, 'live']);
  },
);
