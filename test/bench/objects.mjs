// `npm run bench:objects`: the size of a map that many peers have written, and the cost of a long machine.

import { join } from 'snaproom';
import { startKeeper } from 'snaproom/keeper';
import { createRelay } from 'snaproom/relay';

const relay = await createRelay({ port: 0 });
const keeper = startKeeper(relay.url);
await keeper.ready();

function report(what, ratio, limit) {
  console.log(`${what}: ${ratio.toFixed(2)} times (at most ${limit})`);
  if (ratio > limit) process.exitCode = 1;
}

async function mapSize() {
  const KEYS = 100;
  const VALUE_BYTES = 64;
  const keyOf = (index) => `key ${index % KEYS}`;
  let peers = 0;
  const comeAndGo = async () => {
    while (peers < 200) {
      const first = peers++;
      const room = join(relay.url, 'map');
      for (let write = 0; write < 500; write++)
        await room.map('map').set(keyOf(first + write), new Uint8Array(VALUE_BYTES));
      await room.leave();
    }
  };
  await Promise.all(Array.from({ length: 4 }, comeAndGo));
  const room = join(relay.url, 'map');
  const live = [...(await room.map('map').entries())].reduce(
    (sum, [key, value]) => sum + key.length + value.length,
    0,
  );
  const { bytes, entries } = room.inspect();
  await room.leave();
  report(
    `After 100,000 writes by 200 peers, ${entries} entries take ${bytes} bytes for ${live} live`,
    bytes / live,
    3,
  );
}

async function machineOf(commands) {
  const rooms = [0, 1].map(() => join(relay.url, `machine of ${commands}`));
  const [machine, other] = rooms.map((room) =>
    room.machine('sum', { initial: 0, apply: (sum, n) => sum + n }),
  );
  for (let sent = 0; sent < commands; sent += 1000)
    await Promise.all(Array.from({ length: 1000 }, () => machine.update(1)));
  if ((await other.query((sum) => sum)) !== commands) throw new Error('A command was lost or doubled.');
  return {
    rooms,
    calls: { update: () => machine.update(1), query: () => other.query((sum) => sum) },
    ms: { update: [], query: [] },
  };
}

async function machineCost() {
  const SAMPLES = 300;
  const [short, long] = [await machineOf(1000), await machineOf(100_000)];
  for (let sample = 0; sample < SAMPLES; sample++) {
    for (const { calls, ms } of [short, long]) {
      for (const name of ['update', 'query']) {
        const start = performance.now();
        await calls[name]();
        ms[name].push(performance.now() - start);
      }
    }
  }
  for (const name of ['update', 'query']) {
    const [before, after] = [short, long].map(({ ms }) => ms[name].sort((a, b) => a - b)[SAMPLES / 2]);
    report(`Median ${name} with 100,000 commands, ${after.toFixed(2)} ms, against 1,000`, after / before, 2);
  }
  await Promise.all([...short.rooms, ...long.rooms].map((room) => room.leave()));
}

await mapSize();
await machineCost();
await relay.close();
await keeper.close();
