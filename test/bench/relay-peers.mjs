// A process of peers for relay.mjs. Each message names a command, and is answered with its result.

import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'snaproom';

const members = [];
const watchers = [];
let upsets = 0;
let delays = [];

const value = () => ({ sentAt: performance.timeOrigin + performance.now(), text: 'x'.repeat(64) });

async function enter(list, url, name, options) {
  const room = join(url, name, options);
  list.push(room);
  await room.ready();
  room.on('status', (status) => status === 'connecting' && upsets++);
  return room;
}

async function inGroups(items, each) {
  for (let at = 0; at < items.length; at += 20) await Promise.all(items.slice(at, at + 20).map(each));
}

const commands = {
  seat: ({ url, names, size }) =>
    inGroups(names, (name) =>
      Promise.all(Array.from({ length: size }, (_, seat) => enter(members, url, name, { id: `m${seat}` }))),
    ),

  watch: ({ url, name, count }) =>
    inGroups(Array.from({ length: count }), async () => {
      let seen;
      (await enter(watchers, url, name, { role: 'watcher' })).subscribe((snapshot) => {
        const sentAt = snapshot.get('m0')?.sentAt;
        if (sentAt !== seen) delays.push(value().sentAt - (seen = sentAt));
      });
    }),

  /** Each member writes once in every period. One that is late writes at once. */
  async write({ periodMs, seconds }) {
    const start = performance.now();
    const end = start + seconds * 1000;
    const cpu = process.cpuUsage();
    const latencies = [];
    delays = [];
    await Promise.all([
      sleep(seconds * 1000),
      ...members.map(async (room) => {
        for (
          let due = start + Math.random() * periodMs;
          Math.max(due, performance.now()) < end;
          due += periodMs
        ) {
          if (due > performance.now()) await sleep(due - performance.now());
          const began = performance.now();
          await room.update(value());
          latencies.push(performance.now() - began);
        }
      }),
    ]);
    const { user, system } = process.cpuUsage(cpu);
    return { latencies, delays, upsets, cpuSeconds: (user + system) / 1e6 };
  },

  leave: () => inGroups([...watchers.splice(0), ...members.splice(0)], (room) => room.leave()),
};

process.on('message', async ({ command, ...options }) =>
  process.send((await commands[command](options)) ?? {}),
);
process.on('disconnect', () => process.exit());
