// Simulated delays, and how long calls take under them.

export const hops = (ms) => ({ up: () => ms, down: () => ms });

/** Writes one after another for so long, and gives how long each took. */
export async function writeFor(world, host, ms) {
  const times = [];
  for (const end = world.now + ms; world.now < end;) times.push(await timed(world, host.room.update(1)));
  return times;
}

export async function timed(world, call) {
  const start = world.now;
  await world.finish(call);
  return world.now - start;
}
