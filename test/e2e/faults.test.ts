import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { refusingUrl, silentServer } from '../support/dead-ends.js';
import { nodePeer, seesMembers } from '../support/peers.js';
import { root, startNode } from '../support/processes.js';
import {
  enter,
  enterByProxy,
  failure,
  gather,
  heard,
  nextEvent,
  ROOM,
  slots,
  startRelay,
  untilMembers,
  untilStatus,
} from '../support/rooms.js';

describe('the same id twice', () => {
  it('gives the slot to the newer peer, and closes the older with a code', async () => {
    const relay = await startRelay();
    const [older, bo] = await gather(relay, 'ana', 'bo');
    await older.update('older');
    const [errors, statuses] = [heard(older, 'error'), heard(older, 'status')];
    const newer = enter(relay, 'ana');
    expect(await slots(newer)).toEqual({ ana: 'older' });
    await untilStatus(older, 'closed');
    expect(await failure(older.update('again'))).toMatchObject({ code: 'ID_TAKEN', outcome: 'not-applied' });
    await newer.update('newer');
    expect(await slots(bo)).toEqual({ ana: 'newer' });
    expect(bo.members).toEqual(['ana', 'bo']);
    expect(errors).toMatchObject([{ code: 'ID_TAKEN' }]);
    expect(statuses).toEqual(['closed']);
  });

  it('loses nothing when the older peer had the only copy', async () => {
    const relay = await startRelay();
    await enter(relay, 'ana').update('only copy');
    expect(await slots(enter(relay, 'ana'))).toEqual({ ana: 'only copy' });
  });

  it('does not let an older peer that was offline take the id back', async () => {
    const relay = await startRelay();
    await gather(relay, 'bo', 'cy');
    const { room: older, link } = await enterByProxy(relay, 'ana');
    link.silence();
    const stale = failure(older.update('stale'));
    const newer = enter(relay, 'ana');
    await newer.update('newer');
    const statuses = heard(newer, 'status');
    link.heal();
    link.cut();
    expect(await stale).toMatchObject({ code: 'ID_TAKEN', outcome: 'unknown' });
    expect(await slots(newer)).toEqual({ ana: 'newer' });
    expect([older.status, statuses]).toEqual(['closed', []]);
  });
});

describe('an oversized value', () => {
  it('is refused before it is sent, and the room keeps working', async () => {
    const relay = await startRelay();
    const [bo] = await gather(relay, 'bo');
    const { room: ana, link } = await enterByProxy(relay, 'ana');
    const [before, statuses] = [link.bytesCarried, heard(ana, 'status')];
    const earlier = ana.update('fits');
    const error = await failure(ana.update('x'.repeat(2 ** 20)));
    expect(error).toMatchObject({ code: 'VALUE_TOO_LARGE', outcome: 'not-applied' });
    await earlier;
    await bo.update('too');
    expect(await slots(ana)).toEqual({ ana: 'fits', bo: 'too' });
    expect(link.bytesCarried - before).toBeLessThan(10_000);
    expect(statuses).toEqual([]);
  });
});

describe('Node exits by itself after leave()', () => {
  /** A script that leaves once `moment` resolves, with a call unfinished, and prints what is left. */
  const leaveAt = (url, moment, options = {}) =>
    startNode(
      [
        '--input-type=module',
        '--eval',
        `import { join } from 'snaproom';
        const room = join(...${JSON.stringify([url, ROOM, { timeoutMs: 1e9, ...options }])});
        const event = (name) => new Promise((resolve) => room.on(name, resolve));
        room.scan().catch(() => {});
        await ${moment};
        const before = room.status;
        await room.leave();
        const timers = process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
        console.log(before, room.status, timers, 'timers');`,
      ],
      { cwd: root },
    );
  const cleanExit = (status) => ({
    code: 0,
    signal: null,
    stdout: `${status} closed 0 timers\n`,
    stderr: '',
  });

  it('straight after join', async () => {
    expect(await leaveAt((await silentServer()).url, 'null').exited).toEqual(cleanExit('connecting'));
  });

  it('while connecting', async () => {
    const { server, url } = await silentServer();
    const script = leaveAt(url, `new Promise((resolve) => process.stdin.resume().on('end', resolve))`);
    await once(server, 'connection');
    script.child.stdin.end();
    expect(await script.exited).toEqual(cleanExit('connecting'));
  });

  it('while waiting', async () => {
    const script = leaveAt((await startRelay()).url, `event('status')`, { minMembers: 2 });
    expect(await script.exited).toEqual(cleanExit('waiting'));
  });

  it('while live', async () => {
    expect(await leaveAt((await startRelay()).url, 'room.update(1)').exited).toEqual(cleanExit('live'));
  });

  it('while backing off', async () => {
    expect(await leaveAt(await refusingUrl(), `event('error')`).exited).toEqual(cleanExit('connecting'));
  });
});

describe('a typed address', () => {
  it.each([
    'localhost:PORT',
    '127.0.0.1:PORT',
    'http://127.0.0.1:PORT',
    'ws://127.0.0.1:PORT/',
    '  ws://127.0.0.1:PORT \n',
    'HTTP://127.0.0.1:PORT/#room',
  ])('connects as %j', async (typed) => {
    const relay = await startRelay();
    await enter(relay, 'ana').update('found');
    expect(await slots(enter({ url: typed.replace('PORT', relay.port) }, 'bo'))).toEqual({ ana: 'found' });
  });

  it('with https, for a relay that has no TLS, names the address and the cause', async () => {
    const { port } = await startRelay();
    const error = await nextEvent(enter({ url: `https://127.0.0.1:${port}` }), 'error');
    expect(error.code).toBe('UNREACHABLE');
    expect(error.message).toContain(`wss://127.0.0.1:${port}`);
    expect(error.message).toMatch(/SSL|TLS/);
  });

  it('that cannot be one is refused by join, with an example', () => {
    expect(() => enter({ url: 'ws://' })).toThrow(/no valid host.*looks like ws:\/\/localhost:4870/);
  });
});

describe('freezing one of three members', () => {
  it('does not pause the other two, and it catches up when thawed', async () => {
    const relay = await startRelay();
    const [ana, bo] = await gather(relay, 'ana', 'bo');
    const cy = nodePeer(relay, ROOM, { id: 'cy' });
    const all = ['ana', 'bo', 'cy'];
    await cy.run((room) => room.update('before'));
    await Promise.all([untilMembers(ana, all), untilMembers(bo, all)]);
    const changes = [heard(ana, 'members'), heard(bo, 'members')];

    cy.process.child.kill('SIGSTOP');
    for (let n = 1; n <= 100; n++) {
      await Promise.all([ana.update(n), bo.update(-n)]);
      const expected = { ana: n, bo: -n, cy: 'before' };
      expect(await Promise.all([slots(ana), slots(bo)])).toEqual([expected, expected]);
    }
    // All of that finished before the relay had given up on the frozen member.
    expect(changes).toEqual([[], []]);

    // That it is dropped shows that it really was frozen.
    await untilMembers(ana, ['ana', 'bo']);
    await ana.update('while out');
    cy.process.child.kill('SIGCONT');
    const seen = await cy.run(async (room) => Object.fromEntries(await room.scan()));
    expect(seen).toEqual({ ana: 'while out', bo: -100, cy: 'before' });
    await seesMembers(cy, all);
  });
});
