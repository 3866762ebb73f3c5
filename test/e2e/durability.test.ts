import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { diskStore } from '../../clients/node/disk/index.js';
import { nodePeer, seesMembers } from '../support/peers.js';
import { listening, runCli, startCli, startServe, tempFolder } from '../support/processes.js';
import {
  enter,
  failure,
  gather,
  heard,
  keep,
  nextEvent,
  ROOM,
  slots,
  untilMembers,
  untilStatus,
} from '../support/rooms.js';

const restart = (server, args) => listening(startCli(['serve', '--port', String(server.port), ...args]));

async function write({ url }, id, json, room = ROOM) {
  expect(await runCli(['update', url, room, json, '--id', id])).toMatchObject({ code: 0 });
}

const scan = async ({ url }, room = ROOM) => (await runCli(['scan', url, room])).stdout;

describe('serve --data', () => {
  test.each(['SIGINT', 'SIGKILL'])(
    'keeps the write of a script that has exited, through %s',
    async (signal) => {
      const args = ['--data', tempFolder()];
      const server = await startServe(args);
      await write(server, 'ana', '5');
      await server.process.stop(signal);
      expect(await scan(await startServe(args))).toBe('{"ana":5}\n');
    },
  );

  test('hands a room with members over to the keeper when it is stopped', async () => {
    const args = ['--data', tempFolder()];
    const server = await startServe(args);
    const peers = ['a', 'b', 'c'].map((id) => nodePeer(server, ROOM, { id }));
    await seesMembers(peers[0], ['a', 'b', 'c']);
    await peers[0].run((room) => room.update(1));
    expect(await server.process.stop('SIGTERM')).toMatchObject({ code: 0, stderr: '' });
    await Promise.all(peers.map((peer) => peer.kill()));
    expect(await scan(await startServe(args))).toBe('{"a":1}\n');
  });

  test('comes back from SIGKILL with its members, who need do nothing', async () => {
    const args = ['--data', tempFolder()];
    const server = await startServe(args);
    const [a, b] = await gather(server, 'a', 'b');
    const recoveries = heard(a, 'recovered');
    await a.update(1);
    await server.process.stop('SIGKILL');
    const written = b.update(2);
    await restart(server, args);
    await written;
    expect(await slots(a)).toEqual({ a: 1, b: 2 });
    expect(recoveries).toEqual([]);
  });

  test('comes back from SIGKILL with every write, though no member does', async () => {
    const args = ['--data', tempFolder()];
    const server = await startServe(args);
    const members = await gather(server, 'a', 'b', 'c', 'd');
    await Promise.all(members.map((room, index) => room.update(index)));
    await server.process.stop('SIGKILL');
    await Promise.all(members.map((room) => room.leave()));
    expect(await scan(await startServe(args))).toBe('{"a":0,"b":1,"c":2,"d":3}\n');
  });

  test('uses ./snaproom-data on a chosen port, and no files on port 0', async () => {
    const cwd = tempFolder();
    const throwaway = await listening(startCli(['serve', '--port', '0'], { cwd }));
    await throwaway.process.waitFor(/Data +in memory/);
    await throwaway.process.stop();
    expect(readdirSync(cwd)).toEqual([]);
    await listening(startCli(['serve', '--port', String(throwaway.port)], { cwd }));
    expect(existsSync(join(cwd, 'snaproom-data/snaproom.mdb'))).toBe(true);
  });

  test('refuses a folder that another server is using', async () => {
    const args = ['--data', tempFolder()];
    const { process } = await startServe(args);
    expect(await runCli(['serve', '--port', '0', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(`STORE_LOCKED: .*process ${process.child.pid}`),
    });
  });
});

test('keep holds the rooms of a relay that has no keeper of its own', async () => {
  const server = await startServe(['--no-keeper']);
  const data = tempFolder();
  async function startKeep() {
    const keeper = startCli(['keep', server.url, '--data', data]);
    await keeper.waitFor(/Keeping the rooms/);
    return keeper;
  }
  const first = await startKeep();
  await write(server, 'ana', '5');
  expect(await first.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' });
  expect((await runCli(['scan', server.url, ROOM, '--timeout', '1'])).stderr).toMatch(/ORPHANED.*keeper-/);
  await startKeep();
  expect(await scan(server)).toBe('{"ana":5}\n');
});

test('the last member is told if it leaves with the only copy, because the keeper has gone', async () => {
  const server = await startServe(['--no-keeper']);
  const keeper = await keep(server);
  const member = enter(server, 'member');
  await member.update(1);
  await keeper.close();
  const errors = heard(member, 'error');
  await member.leave();
  expect(errors.map(({ code }) => code)).toEqual(['ORPHANED']);
});

describe('backup and delete', () => {
  test('a backup of a running server opens with no prompt, as it was then', async () => {
    const [data, copy] = [tempFolder(), join(tempFolder(), 'copy')];
    const server = await startServe(['--data', data]);
    await write(server, 'ana', '1');
    expect(await runCli(['backup', copy, '--data', data])).toMatchObject({ code: 0 });
    await write(server, 'ana', '2');
    expect(await scan(await startServe(['--data', copy]))).toBe('{"ana":1}\n');
    expect(await runCli(['backup', copy, '--data', data])).toMatchObject({ code: 2 });
  });

  test('a deleted room stays deleted when a replica returns, and other rooms stay', async () => {
    const args = ['--data', tempFolder()];
    const store = diskStore(tempFolder());
    const server = await startServe(args);
    const peer = enter(server, 'ana', { store });
    await peer.update('private');
    await peer.leave();
    await write(server, 'ben', '1', 'other');
    expect((await runCli(['delete', ROOM, ...args])).stderr).toContain('STORE_LOCKED');
    await server.process.stop();
    expect(await runCli(['delete', ROOM, ...args])).toMatchObject({ code: 0 });
    expect(await runCli(['delete', 'misspelt', ...args])).toMatchObject({ code: 2 });

    const next = await startServe(args);
    expect(await slots(enter(next, 'ana', { store }))).toEqual({});
    expect(await scan(next, 'other')).toBe('{"ben":1}\n');
  });

  test.each(['backup', 'delete'])('%s says so when the folder holds no data', async (command) => {
    const cwd = tempFolder();
    expect(await runCli([command, 'x'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no snaproom data'),
    });
    expect(readdirSync(cwd)).toEqual([]);
  });
});

describe('an orphaned room', () => {
  /** `stale` holds an old state. The latest is only on the disk of `away`, who was cut off with the relay. */
  async function orphan() {
    const args = ['--no-keeper', '--data', tempFolder()];
    const stores = { stale: diskStore(tempFolder()), away: diskStore(tempFolder()) };
    const server = await startServe(args);
    const [stale, away] = ['stale', 'away'].map((id) => enter(server, id, { store: stores[id] }));
    await untilMembers(stale, ['stale', 'away']);
    await Promise.all([stale.update('first'), away.update('old')]);
    await stale.leave();
    await away.update('latest');
    await server.process.stop('SIGKILL');
    await away.leave();
    const next = await startServe(args);
    return { server: next, rejoin: (id, options) => enter(next, id, { store: stores[id], ...options }) };
  }

  test('serves nothing, says what to do, and opens when the replica is back', async () => {
    const { rejoin } = await orphan();
    const stale = rejoin('stale');
    await untilStatus(stale, 'waiting');
    expect(stale.waitingFor).toEqual(['away']);
    expect(await failure(stale.scan({ timeoutMs: 50 }))).toMatchObject({
      code: 'ORPHANED',
      message: expect.stringMatching(/"away".*recover\(\).*snaproom recover/),
    });
    expect((await failure(stale.update(1, { timeoutMs: 50 }))).outcome).toBe('not-applied');
    rejoin('away');
    expect(await slots(stale)).toEqual({ stale: 'first', away: 'latest' });
  });

  test('recover() tells everyone, and the late replica merges in where it is newer', async () => {
    const { server, rejoin } = await orphan();
    const [stale, other] = [rejoin('stale'), enter(server, 'other')];
    await Promise.all([stale, other].map((room) => untilStatus(room, 'waiting')));
    await Promise.all([stale.recover(), nextEvent(stale, 'recovered'), nextEvent(other, 'recovered')]);
    expect(await slots(other)).toEqual({ stale: 'first', away: 'old' });
    await stale.update('second');
    await rejoin('away').ready();
    expect(await slots(other)).toEqual({ stale: 'second', away: 'latest' });
  });

  test('snaproom recover opens it, and changes nothing the second time', async () => {
    const { server, rejoin } = await orphan();
    const stale = rejoin('stale');
    await untilStatus(stale, 'waiting');
    const recover = () => runCli(['recover', server.url, ROOM]);
    expect(await recover()).toMatchObject({ code: 0, stderr: expect.stringContaining('["away"]') });
    expect(await slots(stale)).toEqual({ stale: 'first', away: 'old' });
    expect(await recover()).toMatchObject({ code: 0, stderr: expect.stringContaining('not orphaned') });
  });

  test("onOrphaned: 'recover' opens it by itself", async () => {
    const { rejoin } = await orphan();
    expect(await slots(rejoin('stale', { onOrphaned: 'recover' }))).toEqual({ stale: 'first', away: 'old' });
  });
});

test('minMembers holds a room back until there are enough, and again when one leaves', async () => {
  const server = await startServe();
  const a = enter(server, 'a', { minMembers: 2 });
  await untilStatus(a, 'waiting');
  expect((await failure(a.update(1, { timeoutMs: 50 }))).code).toBe('TOO_FEW_MEMBERS');
  const b = enter(server, 'b');
  await a.update(2);
  await b.leave();
  await untilStatus(a, 'waiting');
  await a.leave();
  expect(await scan(server)).toBe('{"a":2}\n');
});
