// Relays, keepers and peers in the test's own process, run from the sources. Each ends with its test.
import { onTestFinished } from 'vitest';
import { join, type JoinOptions, type Room, type RoomEvents, type Status } from '../../clients/node/index.js';
import { type KeeperOptions, startKeeper } from '../../clients/node/keeper.js';
import { createRelay, type Relay, type RelayOptions } from '../../relay/index.js';
import { Proxy } from './proxy.mjs';

export const ROOM = 'room';

type Address = Pick<Relay, 'url'>;

/** A relay on a free port. The test fails if the relay reports a failure of its own. */
export async function startRelay(options: RelayOptions = {}): Promise<Relay> {
  const failures: unknown[] = [];
  const relay = await createRelay({ port: 0, onError: (error) => failures.push(error), ...options });
  onTestFinished(async () => {
    await relay.close();
    if (failures.length > 0) throw failures[0];
  });
  return relay;
}

export async function keep({ url }: Address, options?: KeeperOptions) {
  const keeper = startKeeper(url, options);
  onTestFinished(() => keeper.close());
  await keeper.ready();
  return keeper;
}

/** Joins a room, and keeps its errors off the console. */
export function enter({ url }: Address, id?: string, options: JoinOptions & { name?: string } = {}): Room {
  const { name = ROOM, ...rest } = options;
  const room = join(url, name, { id, ...rest });
  room.on('error', () => {});
  onTestFinished(() => room.leave());
  return room;
}

/** Joins through a link that the test can cut or silence, and waits until the room is live. */
export async function enterByProxy(relay: Relay, id: string): Promise<{ room: Room; link: Proxy }> {
  const link = await Proxy.to(relay.port);
  const room = enter(link, id);
  // This runs before the room leaves, which would otherwise wait for a silenced relay.
  onTestFinished(() => link.close());
  await room.ready();
  return { room, link };
}

/** Joins one peer for each id, and waits until they all see each other. */
export async function gather(relay: Address, ...ids: string[]): Promise<Room[]> {
  const rooms = ids.map((id) => enter(relay, id));
  await Promise.all(rooms.map((room) => untilMembers(room, ids)));
  return rooms;
}

/** The first argument of each such event from now on. */
export function heard<E extends keyof RoomEvents>(room: Room, event: E): Parameters<RoomEvents[E]>[0][] {
  const all: Parameters<RoomEvents[E]>[0][] = [];
  room.on(event, (first?: unknown) => void all.push(first as never));
  return all;
}

export function nextEvent<E extends keyof RoomEvents>(room: Room, event: E) {
  return new Promise<Parameters<RoomEvents[E]>[0]>((resolve) => {
    const undo = room.on(event, (first?: unknown) => {
      undo();
      resolve(first as never);
    });
  });
}

function until(room: Room, holds: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    const undos = [room.on('status', check), room.on('members', check)];
    function check() {
      if (!holds()) return;
      for (const undo of undos) undo();
      resolve();
    }
    check();
  });
}

export function untilStatus(room: Room, status: Status): Promise<void> {
  return until(room, () => room.status === status);
}

/** Waits until the room is live with exactly these members. */
export function untilMembers(room: Room, ids: string[]): Promise<void> {
  const same = () => room.members.length === ids.length && ids.every((id) => room.members.includes(id));
  return until(room, () => room.status === 'live' && same());
}

/** Waits for a pushed snapshot in which the slot of `id` holds `value`, a primitive. */
export function untilPushed(room: Room, id: string, value: unknown): Promise<void> {
  return new Promise((resolve) => {
    const undo = room.subscribe((snapshot) => {
      if (snapshot.get(id) !== value) return;
      undo();
      resolve();
    });
  });
}

/** Waits for a pushed state of any object. */
export function untilState(object, holds): Promise<void> {
  return new Promise((resolve) => {
    const undo = object.subscribe((state) => holds(state) && (undo(), resolve()));
  });
}

/** A scan as a plain object. */
export async function slots(room: Room): Promise<Record<string, unknown>> {
  return Object.fromEntries(await room.scan());
}

/** The error of a promise that must reject. */
export function failure(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error('The call should have failed.')),
    (error) => error,
  );
}

/** Resolves once a live room has sent the calls made so far, and before any answer can have come. */
export function sent(): Promise<void> {
  return Promise.resolve().then(() => new Promise((resolve) => process.nextTick(resolve)));
}
