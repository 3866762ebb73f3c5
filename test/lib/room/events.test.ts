import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { join } from '../../../clients/node/index.js';
import { refusingUrl } from '../../support/dead-ends.js';
import {
  enter,
  enterByProxy,
  gather,
  heard,
  nextEvent,
  slots,
  startRelay,
  untilMembers,
  untilStatus,
} from '../../support/rooms.js';

function printedErrors() {
  const printed = [];
  const spy = vi.spyOn(console, 'error').mockImplementation((error) => printed.push(error));
  onTestFinished(() => spy.mockRestore());
  return printed;
}

describe('status', () => {
  it('goes from connecting to live to closed, and stays live while others come and go', async () => {
    const relay = await startRelay();
    const ana = enter(relay, 'ana');
    const statuses = heard(ana, 'status');
    expect(ana.status).toBe('connecting');
    await ana.ready();
    expect(ana.status).toBe('live');
    const bo = enter(relay, 'bo');
    await bo.ready();
    await bo.leave();
    await ana.ready();
    await ana.leave();
    expect(statuses).toEqual(['live', 'closed']);
  });

  it('is waiting below minMembers, and says for whom', async () => {
    const relay = await startRelay();
    const ana = enter(relay, 'ana', { minMembers: 2 });
    const seen = [];
    ana.on('status', (...args) => seen.push(args));
    const written = ana.update('held back');
    await untilStatus(ana, 'waiting');
    const bo = enter(relay, 'bo');
    await written;
    expect(await slots(bo)).toEqual({ ana: 'held back' });
    await bo.leave();
    await untilStatus(ana, 'waiting');
    expect(ana.waitingFor).toEqual(['bo']);
    expect(seen).toEqual([
      ['waiting', []],
      ['live', []],
      ['waiting', ['bo']],
    ]);
  });

  it('stays closed when an error listener leaves', async () => {
    const ana = enter({ url: await refusingUrl() }, 'ana');
    const statuses = heard(ana, 'status');
    await new Promise((resolve) => ana.on('error', () => resolve(ana.leave())));
    expect(ana.status).toBe('closed');
    expect(statuses).toEqual(['closed']);
  });

  it('reaches every listener in order when an earlier listener leaves', async () => {
    const { room, link } = await enterByProxy(await startRelay(), 'ana');
    const left = new Promise((resolve) => room.on('status', () => resolve(room.leave())));
    const [statuses, members] = [heard(room, 'status'), heard(room, 'members')];
    link.cut();
    await left;
    expect(statuses).toEqual(['connecting', 'closed']);
    expect(members).toEqual([[]]);
  });
});

describe('members', () => {
  it('lists those present in order, and tells of each change once', async () => {
    const relay = await startRelay();
    const bo = enter(relay, 'bo');
    const changes = heard(bo, 'members');
    expect(bo.members).toEqual([]);
    await bo.ready();
    const ana = enter(relay, 'ana');
    await untilMembers(bo, ['ana', 'bo']);
    await ana.leave();
    await untilMembers(bo, ['bo']);
    expect(changes).toEqual([['bo'], ['ana', 'bo'], ['bo']]);
    expect(() => bo.members.push('cy')).toThrow(TypeError);
  });
});

describe('on', () => {
  it('returns an undo that removes that one listener', async () => {
    const ana = enter(await startRelay(), 'ana');
    const seen = [];
    const note = (status) => seen.push(status);
    const undo = ana.on('status', note);
    ana.on('status', note);
    await ana.ready();
    undo();
    undo();
    await ana.leave();
    expect(seen).toEqual(['live', 'live', 'closed']);
  });

  it('does not call a listener that an earlier one has just removed', async () => {
    const ana = enter(await startRelay(), 'ana');
    const listener = vi.fn();
    ana.on('status', () => undo());
    const undo = ana.on('status', listener);
    await ana.ready();
    expect(listener).not.toHaveBeenCalled();
  });

  it('refuses an unknown event and a callback that is no function', async () => {
    const ana = enter(await startRelay(), 'ana');
    expect(() => ana.on('change', () => {})).toThrow(/no event "change".*status, members/);
    for (const misuse of [
      () => ana.on('toString', () => {}),
      () => ana.on('status'),
      () => ana.subscribe({}),
    ]) {
      expect(misuse).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
    }
  });
});

describe('a callback that fails', () => {
  const cause = new Error('oops');
  const throws = () => {
    throw cause;
  };

  it.each([
    ['a subscriber that throws', (room, fn = throws) => room.subscribe(fn)],
    ['a subscriber that rejects', (room, fn = async () => throws()) => room.subscribe(fn)],
    ['a status listener', (room, fn = throws) => room.on('status', fn)],
    ['a members listener', (room, fn = throws) => room.on('members', fn)],
  ])('becomes an error event and stops nothing: %s', async (_, listen) => {
    const ana = enter(await startRelay(), 'ana');
    const later = vi.fn();
    listen(ana);
    listen(ana, later);
    expect(await nextEvent(ana, 'error')).toMatchObject({ code: 'CALLBACK_FAILED', cause });
    await ana.update(1);
    expect(await slots(ana)).toEqual({ ana: 1 });
    expect(later).toHaveBeenCalled();
  });

  it('is printed if nobody listens for errors', async () => {
    const printed = printedErrors();
    const ana = join((await startRelay()).url, 'room');
    onTestFinished(() => ana.leave());
    const undo = ana.on('status', throws);
    await ana.ready();
    undo();
    expect(printed).toMatchObject([{ code: 'CALLBACK_FAILED', cause }]);
  });

  it('is printed, and not fed back, if it is an error listener', async () => {
    const printed = printedErrors();
    const [ana] = await gather(await startRelay(), 'ana');
    const listener = vi.fn(throws);
    ana.on('error', listener);
    ana.subscribe(throws);
    await ana.scan();
    expect(listener).toHaveBeenCalledTimes(1);
    expect(printed).toMatchObject([{ code: 'CALLBACK_FAILED', cause }]);
  });
});
