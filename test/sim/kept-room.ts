// A simulated room with keepers, each of which has a disk and a link that a test can slow down.
import { enterAll, startKeeper } from './steps.js';
import { hops } from './timing.js';
import { Disk, World } from './world.js';

/** Each of the letters in `ids` is a member. `links[n].ms` is keeper n's delay each way. */
export async function keptRoom(keeperCount, ids, memberHopMs = 10) {
  const world = new World(1);
  const disks = Array.from({ length: keeperCount }, () => new Disk(world));
  const links = disks.map(() => ({ ms: 1 }));
  const keepers = [];
  for (const [at, link] of links.entries()) {
    world.delays = () => ({ up: () => link.ms, down: () => link.ms });
    keepers.push(await startKeeper(world, disks[at]));
  }
  world.delays = () => hops(memberHopMs);
  const members = await enterAll(world, [...ids]);
  await world.runFor(3000);
  return { world, keepers, disks, links, members };
}

/** The keepers that the last epoch counted. */
export const counted = (world) => world.record.replicas.filter((replica) => replica.counted);
