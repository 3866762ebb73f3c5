import { expect, it } from 'vitest';
import { scrape } from '../support/metrics.mjs';
import { listening, startCli, startServe, tempFolder } from '../support/processes.js';
import { enter, untilMembers, untilStatus } from '../support/rooms.js';

const ROOMS = 20;
const IDS = Array.from({ length: 25 }, (_, index) => `p${index}`);

it(
  'takes 500 peers back in few epochs after it is killed, with every write',
  { timeout: 180_000 },
  async () => {
    const flags = ['--data', tempFolder(), '--no-keeper'];
    const first = await startServe(flags);
    const rooms = [];
    while (rooms.length < ROOMS) {
      const peers = IDS.map((id) => enter(first, id, { name: `r${rooms.length}` }));
      await Promise.all(peers.map((peer) => untilMembers(peer, IDS)));
      await peers[0].update(rooms.length);
      rooms.push(peers);
    }
    const everyone = rooms.flat();
    const lost = Promise.all(everyone.map((peer) => untilStatus(peer, 'connecting')));
    await first.process.stop('SIGKILL');
    await lost;
    const second = await listening(startCli(['serve', '--port', `${first.port}`, ...flags]));
    await Promise.all(everyone.map((peer) => untilMembers(peer, IDS)));
    const metrics = await scrape(second);
    expect(metrics['snaproom_connections{role="member"}']).toBe(500);
    expect(metrics.snaproom_epochs_total).toBeLessThan(everyone.length / 3);
    const values = await Promise.all(rooms.map(async (peers) => (await peers.at(-1).scan()).get('p0')));
    expect(values).toEqual([...rooms.keys()]);
    await second.process.stop('SIGKILL');
  },
);
