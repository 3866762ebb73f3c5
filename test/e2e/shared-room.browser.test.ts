import type { Browser, BrowserContext } from 'playwright-core';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import type { Room } from '../../clients/node/index.js';
import { checkChain, checkHistory } from '../../lib/sim/checker.js';
import type { History, Snapshot } from '../../lib/sim/history.js';
import { collectPageErrors, launchChromium } from '../support/browser.js';
import { nodePeer, seesMembers, tabPeer, whileRelayIsStopped, type RemotePeer } from '../support/peers.js';
import { startServe, type Server } from '../support/processes.js';
import { Recorder } from '../support/recorder.js';

const ROOM = 'shared';
const OPERATIONS_PER_ROUND = 12;

let browser: Browser;
let context: BrowserContext;
let pageErrors: string[];

beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

beforeEach(async () => {
  context = await browser.newContext();
  pageErrors = collectPageErrors(context);
});
afterEach(async () => {
  await context.close();
  expect(pageErrors).toEqual([]);
});

/** An id says where its peer runs. */
async function start(server: Server, id: string): Promise<RemotePeer> {
  return id.startsWith('tab') ? tabPeer(context, server, ROOM, { id }) : nodePeer(server, ROOM, { id });
}

async function everyoneMeets(peers: RemotePeer[]): Promise<void> {
  const ids = peers.map(({ id }) => id);
  await Promise.all(peers.map((peer) => seesMembers(peer, ids)));
}

async function threeTabsAndTwoProcesses(server: Server): Promise<RemotePeer[]> {
  const ids = ['tab-1', 'tab-2', 'tab-3', 'node-1', 'node-2'];
  const peers = await Promise.all(ids.map((id) => start(server, id)));
  await everyoneMeets(peers);
  return peers;
}

/** With the relay stopped, the victims' operations are sure to be under way, and they all go at once. */
function killInMidOperation(server: Server, victims: RemotePeer[]): Promise<void> {
  return whileRelayIsStopped(server, async () => {
    // A peer takes calls in order, so once this returns it has begun the operations sent before.
    await Promise.all(victims.map((victim) => victim.run(() => {})));
    await Promise.all(victims.map((victim) => victim.kill()));
  });
}

type Listening = Room<unknown> & { pushed: Snapshot[] };

/** Subscribes on the peer, and gives a function that fetches what has been pushed to it. */
async function listen(peer: RemotePeer): Promise<() => Promise<Snapshot[]>> {
  await peer.run((room) => {
    const pushed: Snapshot[] = ((room as Listening).pushed = []);
    room.subscribe((slots) => pushed.push(Object.fromEntries(slots) as Snapshot));
  });
  return () => peer.run((room) => (room as Listening).pushed);
}

/** The share of finished scans during which another peer's update was in flight. */
function overlapOf(history: History): number {
  const finished = history.filter(({ end }) => end !== null);
  const updates = finished.filter(({ kind }) => kind === 'update');
  const scans = finished.filter(({ kind }) => kind === 'scan');
  const overlapped = scans.filter((scan) =>
    updates.some(({ peer, start, end }) => peer !== scan.peer && start < scan.end! && scan.start < end!),
  );
  return overlapped.length / scans.length;
}

describe('three tabs and two processes in one room', () => {
  test.for([
    { keeper: 'with a keeper', flags: [] },
    { keeper: 'with no keeper', flags: ['--no-keeper'] },
  ])('stay linearizable while tabs close and processes are killed, $keeper', async ({ flags }) => {
    const server = await startServe(flags);
    const recorder = new Recorder();
    let peers = await threeTabsAndTwoProcesses(server);
    const fetchers = [await listen(peers.find(({ id }) => id === 'tab-3')!)];
    for (const peer of peers) recorder.keepBusy(peer);

    // A newcomer with an old id carries on that slot's count.
    const rounds = [
      { kill: ['tab-1'], add: ['tab-4'], relayStopped: false },
      { kill: ['node-1'], add: ['node-1'], relayStopped: false },
      { kill: ['tab-2', 'node-2'], add: ['tab-2', 'node-3'], relayStopped: true },
      { kill: ['tab-4', 'tab-2', 'node-1'], add: ['tab-5', 'tab-6', 'node-4'], relayStopped: true },
    ];
    for (const { kill, add, relayStopped } of rounds) {
      await recorder.progress(peers, OPERATIONS_PER_ROUND);
      const victims = peers.filter(({ id }) => kill.includes(id));
      if (relayStopped) await killInMidOperation(server, victims);
      else await Promise.all(victims.map((victim) => victim.kill()));

      const newcomers = await Promise.all(add.map((id) => start(server, id)));
      for (const newcomer of newcomers) {
        recorder.keepBusy(newcomer);
        if (newcomer.id === 'node-3') fetchers.push(await listen(newcomer));
      }
      peers = [...peers.filter(({ killed }) => !killed), ...newcomers];
    }
    await recorder.progress(peers, OPERATIONS_PER_ROUND);
    await recorder.stop();
    const finalScans = await Promise.all(peers.map((peer) => recorder.scan(peer)));

    const { history } = recorder;
    expect(checkHistory(history)).toEqual({ ok: true });
    const pushed = await Promise.all(fetchers.map((fetch) => fetch()));
    expect(checkChain(pushed.flat())).toEqual({ ok: true });

    // The verdicts mean something only if the room was busy and the kills cut operations short.
    expect(history.filter(({ end }) => end !== null).length).toBeGreaterThan(600);
    expect(overlapOf(history)).toBeGreaterThan(0.9);
    const cutShort = history.filter(({ kind, end }) => kind === 'update' && end === null);
    expect(cutShort.length).toBeGreaterThanOrEqual(5);
    for (const snapshots of pushed) expect(snapshots.length).toBeGreaterThan(OPERATIONS_PER_ROUND);
    for (const snapshot of finalScans) expect(Object.keys(snapshot!)).toHaveLength(10);

    // Nor would they if the checker accepted a last scan that missed a confirmed write.
    const stale = { ...finalScans.at(-1), 'tab-3': recorder.lastConfirmed('tab-3') - 1 };
    expect(checkHistory(history.with(-1, { ...history.at(-1)!, kind: 'scan', snapshot: stale })).ok).toBe(
      false,
    );
  });

  test.for(['tab-2', 'node-2'])(
    'leave %s with everything when all the others vanish at once, with no keeper',
    async (survivorId) => {
      const server = await startServe(['--no-keeper']);
      const recorder = new Recorder();
      const peers = await threeTabsAndTwoProcesses(server);
      const survivor = peers.find(({ id }) => id === survivorId)!;
      for (const peer of peers) recorder.keepBusy(peer);
      await recorder.progress(peers, OPERATIONS_PER_ROUND);

      await killInMidOperation(
        server,
        peers.filter((peer) => peer !== survivor),
      );
      await everyoneMeets([survivor]);
      await recorder.progress([survivor], OPERATIONS_PER_ROUND);
      await recorder.stop();

      const snapshot = await recorder.scan(survivor);
      for (const { id } of peers) expect(snapshot![id]).toBeGreaterThanOrEqual(recorder.lastConfirmed(id));
      expect(await recorder.scan(await start(server, 'node-late'))).toEqual(snapshot);
      expect(checkHistory(recorder.history)).toEqual({ ok: true });
    },
  );
});
