import { getEventListeners } from 'node:events';
import { describe, expect, it } from 'vitest';
import { refusingUrl, silentServer } from '../../support/dead-ends.js';
import {
  enter,
  enterByProxy,
  failure,
  gather,
  heard,
  nextEvent,
  sent,
  slots,
  startRelay,
  untilStatus,
} from '../../support/rooms.js';

const soon = { timeoutMs: 20 };

describe('a timeout', () => {
  it('names a relay that does not answer, and gives an outcome to writes alone', async () => {
    const server = await silentServer();
    const ana = enter(server, 'ana', soon);
    const errors = await Promise.all([ana.update(1), ana.clear(), ana.scan(), ana.ready()].map(failure));
    expect(errors.map(({ outcome }) => outcome)).toEqual([
      'not-applied',
      'not-applied',
      undefined,
      undefined,
    ]);
    for (const error of errors) {
      expect(error).toMatchObject({ name: 'SnaproomError', code: 'TIMEOUT' });
      expect(error.message).toContain(`${server.url} did not answer within 20 ms`);
    }
  });

  it('calls a sent write unknown, and one behind it not applied, which it then never is', async () => {
    const { room, link } = await enterByProxy(await startRelay(), 'ana');
    link.silence();
    const first = failure(room.update('sent', soon));
    await sent();
    const second = failure(room.update('behind', soon));
    expect(await first).toMatchObject({ code: 'TIMEOUT', outcome: 'unknown' });
    expect(await second).toMatchObject({ code: 'TIMEOUT', outcome: 'not-applied' });
    link.heal();
    link.cut();
    await room.scan();
    expect((await slots(room)).ana).not.toBe('behind');
    await room.update('later');
    expect(await slots(room)).toEqual({ ana: 'later' });
  });

  it('says when the room has too few members', async () => {
    const ana = enter(await startRelay(), 'ana', { minMembers: 3 });
    await untilStatus(ana, 'waiting');
    const error = await failure(ana.update(1, soon));
    expect(error).toMatchObject({ code: 'TOO_FEW_MEMBERS', outcome: 'not-applied' });
    expect(error.message).toContain('needs 2 more');
  });

  it.each([Infinity, 2 ** 31])("of %d on a call outlasts the room's own", async (timeoutMs) => {
    const relay = await startRelay();
    const ana = enter(relay, 'ana', { ...soon, minMembers: 2 });
    const patient = ana.update('patient', { timeoutMs });
    await failure(ana.update('hasty'));
    const bo = enter(relay, 'bo');
    await patient;
    expect(await slots(bo)).toEqual({ ana: 'patient' });
  });
});

describe('an abort signal', () => {
  it('that has already fired refuses the call, with its reason as the cause', async () => {
    const [ana] = await gather(await startRelay(), 'ana');
    const signal = AbortSignal.abort('changed my mind');
    const expected = { code: 'ABORTED', cause: 'changed my mind' };
    expect(await failure(ana.update(1, { signal }))).toMatchObject({ ...expected, outcome: 'not-applied' });
    expect(await failure(ana.scan({ signal }))).toMatchObject(expected);
    expect(await slots(ana)).toEqual({});
  });

  it('withdraws a write that waits, and leaves the one before it alone', async () => {
    const [ana] = await gather(await startRelay(), 'ana');
    const controller = new AbortController();
    const kept = ana.update('kept');
    const withdrawn = failure(ana.update('withdrawn', { signal: controller.signal }));
    controller.abort();
    expect(await withdrawn).toMatchObject({ code: 'ABORTED', outcome: 'not-applied' });
    await kept;
    expect(await slots(ana)).toEqual({ ana: 'kept' });
  });

  it('calls a sent write unknown, and that write can still take effect', async () => {
    const [ana] = await gather(await startRelay(), 'ana');
    const controller = new AbortController();
    const written = failure(ana.update('sent', { signal: controller.signal }));
    await sent();
    controller.abort();
    expect(await written).toMatchObject({ code: 'ABORTED', outcome: 'unknown' });
    expect(await slots(ana)).toEqual({ ana: 'sent' });
  });

  it('ends one scan and not another that shares its messages', async () => {
    const [ana, bo] = await gather(await startRelay(), 'ana', 'bo');
    await bo.update(1);
    const controller = new AbortController();
    const [aborted, other] = [failure(ana.scan({ signal: controller.signal })), slots(ana)];
    await sent();
    controller.abort();
    expect((await aborted).code).toBe('ABORTED');
    expect(await other).toEqual({ bo: 1 });
  });

  it('keeps no listener from calls that have finished', async () => {
    const ana = enter(await startRelay(), 'ana');
    const { signal } = new AbortController();
    const calls = [ana.update(1, { signal }), ana.scan({ signal }), ana.ready({ signal })];
    expect(getEventListeners(signal, 'abort')).not.toEqual([]);
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('an unreachable relay', () => {
  it('is named in the error event and in the calls that time out', async () => {
    const url = await refusingUrl();
    const ana = enter({ url }, 'ana');
    const named = { code: 'UNREACHABLE', message: expect.stringContaining(url) };
    expect(await nextEvent(ana, 'error')).toMatchObject(named);
    expect(await failure(ana.update(1, soon))).toMatchObject({ ...named, outcome: 'not-applied' });
    expect(await failure(ana.scan(soon))).toMatchObject(named);
    expect(ana.status).toBe('connecting');
  });

  it('is reported once however many attempts fail, and forgotten when it is back', async () => {
    const { room, link } = await enterByProxy(await startRelay(), 'ana');
    const errors = heard(room, 'error');
    let refusals = 2;
    link.onData = () => refusals-- > 0 && link.cut();
    link.cut();
    await room.update('through');
    expect(errors.map(({ code }) => code)).toEqual(['UNREACHABLE']);
    link.silence();
    expect((await failure(room.scan(soon))).code).toBe('TIMEOUT');
  });
});
