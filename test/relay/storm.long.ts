import { expect, it } from 'vitest';
import { greet } from '../support/admission.js';
import { scrape } from '../support/metrics.mjs';
import { listening, startCli, startServe, tempFolder } from '../support/processes.js';
import { hello, rawRoom } from '../support/raw-peer.js';
import { enter, startRelay, untilMembers, untilStatus } from '../support/rooms.js';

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

it('seats peers that return to a running room together, not with a handover each', async () => {
  const relay = await startRelay();
  const [anchor] = (await rawRoom(relay, ['anchor'])).peers;
  const returning = await Promise.all(IDS.map((id) => greet(relay, hello(id, { ticket: 1 }))));
  for (const peer of returning) await peer.next('prefetch');
  for (const peer of returning) peer.send({ type: 'seat' });
  let handovers = 1;
  while ((await anchor.next('prepare')).seats.length <= IDS.length) handovers++;
  // Two at once and then the rest, twice over if a tick falls among them.
  expect(handovers).toBeLessThanOrEqual(6);
});
