// A directed schedule for one rule. It must pass on the source, and fail once the rule is edited out.
import { expect, test } from 'vitest';
import { importWith } from '../../support/bundle.mjs';
import { World } from '../world.js';

export const HOP_MS = 10;
export const TRIP_MS = 2 * HOP_MS;

export const FORGETFUL = [['lib/protocol/forgetting.ts', 'REMEMBERED = 64', 'REMEMBERED = 1']];

const builds = new Map();

/** Today's source with these edits. */
export function buildWith(edits) {
  const key = JSON.stringify(edits);
  if (!builds.has(key)) builds.set(key, importWith('test/sim/build.ts', edits));
  return builds.get(key);
}

/** A world whose relay, and whose peers unless told otherwise, run the source with these edits. */
export async function worldWith(edits) {
  const build = await buildWith(edits);
  const world = new World(1);
  world.relay.kill();
  world.build = build;
  world.startRelay();
  const join = world.join.bind(world);
  world.join = (id, options) => join(id, { build, ...options });
  return world;
}

export function rule(name, { given = [], without }, schedule) {
  test(name, async () => {
    const world = await worldWith(given);
    await schedule(world);
    expect(world.faults).toEqual([]);
    const failure = await schedule(await worldWith([...given, ...without])).then(
      () => 'it passes without the rule',
      (error) => `${error.name}: ${error.message}`,
    );
    expect(failure).toMatch(/^(AssertionError|SnaproomError|Error: The call never finished)/);
  });
}

/** Holds up one direction of these peers' links for a time. */
export function delay(way, ms, ...hosts) {
  for (const host of hosts) for (const wire of host.wires) wire[way].stall(ms);
}

export const steady = (hopMs) => ({ up: () => hopMs, down: () => hopMs });

/** How many round trips a call takes. */
export async function tripsOf(world, call, tripMs = TRIP_MS) {
  const start = world.now;
  await call();
  return (world.now - start) / tripMs;
}

/** Makes calls with no pause until the returned function is called, which resolves to their number. */
export function keepCalling(call) {
  let going = true;
  let count = 0;
  const done = (async () => {
    for (; going; count++) await call();
    return count;
  })();
  return () => ((going = false), done);
}

/** Takes a lock and keeps it. The result has `token` once it is held, `release`, and the call as `done`. */
export function hold({ room }, options) {
  const holder = {};
  const task = ({ token }) => new Promise((release) => Object.assign(holder, { token, release }));
  holder.done = room.lock('lock', task, options).catch(({ code }) => code);
  return holder;
}
