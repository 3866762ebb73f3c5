/* global document, indexedDB, start, room, openInspector */
import { beforeAll, expect, test } from 'vitest';
import { signToken, verifyTokens } from '../../relay/index.js';
import { KEY } from '../support/admission.js';
import { enter, failure, keep, ROOM, startRelay, untilState } from '../support/rooms.js';
import { bundled, eventually, pageOpener, serveFiles } from './pages.js';

/** Each way to join sets `room`, and shows in <output> who is present. */
const APP = `
  import { StrictMode } from 'react';
  import { createRoot } from 'react-dom/client';
  import { join } from 'snaproom';
  import 'snaproom/element';
  import { openInspector } from 'snaproom/inspector';
  import { RoomProvider, useCurrent, useRoom } from 'snaproom/react';

  const main = document.querySelector('main');
  const here = (room) => room?.slots('here', { ephemeral: true });
  const names = (present) => [...(present?.values() ?? [])].sort().join(' ');

  function follow(room) {
    globalThis.room = room;
    const output = main.appendChild(document.createElement('output'));
    here(room).subscribe((present) => (output.value = names(present)));
  }

  function Present() {
    globalThis.room = useRoom();
    return <output>{names(useCurrent(here(useRoom())))}</output>;
  }

  const start = {
    join: (url, name, options) => follow(join(url, name, options)),
    React: (url, name, options) =>
      createRoot(main).render(
        <StrictMode><RoomProvider url={url} name={name} options={options}><Present /></RoomProvider></StrictMode>,
      ),
    'the element'(url, name, { role, ...options }) {
      const element = document.createElement('snap-room');
      for (const pair of Object.entries({ url, name, 'peer-role': role, ...options })) element.setAttribute(...pair);
      follow(main.appendChild(element).room);
    },
  };
  Object.assign(globalThis, { start, openInspector });
`;

const open = pageOpener();
let script;
beforeAll(async () => void (script = await bundled(APP)));

const serveApp = () =>
  serveFiles({ '/': '<!doctype html><main></main><script src="/app.js"></script>', '/app.js': script });

async function joinBy(place, page, { url }, options) {
  await page.evaluate(([place, ...args]) => start[place](...args), [place, url, ROOM, options]);
  await page.waitForFunction(() => globalThis.room?.status === 'live');
}

test.for(['join', 'React', 'the element'])(
  'through %s, two guest tabs of one user have presence, locks and transactions, with a token and a secret',
  async (place) => {
    const relay = await startRelay({ authorize: verifyTokens(KEY) });
    await keep(relay, { token: await signToken({ role: 'keeper' }, KEY) });
    const as = async (user) => {
      const token = await signToken({ room: ROOM, user, role: 'guest' }, KEY);
      return { role: 'guest', user, token, secret: 'a secret' };
    };
    const { page: first } = await open(await serveApp());
    const second = await first.context().newPage();
    await second.goto(first.url());
    const tabs = [first, second];
    const options = await as('ana');
    await Promise.all(tabs.map((tab) => joinBy(place, tab, relay, options)));

    const work = (name) =>
      Promise.all([
        room.transact((tx) => (tx.counter('tickets').add(), tx.counter('tickets').get())),
        room.slots('here', { ephemeral: true }).update(name),
      ]);
    const results = await Promise.all([first.evaluate(work, 'first'), second.evaluate(work, 'second')]);
    expect(results.map(([ticket]) => ticket).sort()).toEqual([1, 2]);
    await eventually(() => first.textContent('output')).toBe('first second');
    expect(await first.evaluate(async () => [room.members, await indexedDB.databases()])).toEqual([[], []]);
    if (place === 'the element') expect(await first.textContent('[part=bar] [role=status]')).toBe('Live');

    const ben = enter(relay, undefined, await as('ben'));
    const here = ben.slots('here', { ephemeral: true });
    expect([...(await here.scan()).keys()]).toEqual(Array(2).fill(expect.stringMatching(/^ana\/[^/]+$/)));
    await second.evaluate(() => new Promise((held) => room.lock('stage', () => new Promise(() => held()))));
    expect(await failure(ben.lock('stage', () => {}, { ifAvailable: true }))).toMatchObject({
      code: 'LOCK_BUSY',
    });
    const next = first.evaluate(() => room.lock('stage', () => 'mine'));
    await second.close();
    expect(await next).toBe('mine');
    await eventually(() => first.textContent('output')).toBe('first');
    await untilState(here, (present) => present.size === 1);
  },
);

test('a member with a user has that at the start of its id, and the element joins again for another user', async () => {
  const relay = await startRelay();
  const { page } = await open(await serveApp());
  await joinBy('the element', page, relay, { role: 'member', user: 'ana' });
  expect(await page.evaluate(() => room.members)).toEqual([expect.stringMatching(/^ana\/[^/]+$/)]);
  await page.locator('snap-room').evaluate((element) => element.setAttribute('user', 'ben'));
  const members = () => page.evaluate(() => document.querySelector('snap-room').room?.members);
  await eventually(members).toEqual([expect.stringMatching(/^ben\/[^/]+$/)]);
});

test('the inspector makes a guest download nothing', async () => {
  const relay = await startRelay();
  const host = enter(relay, 'host');
  await Promise.all([
    host.update('unused'),
    host.map('votes').set('k', 'unused'),
    host.map('poll').set('k', 'used'),
  ]);
  const { page } = await open(await serveApp());
  let received = '';
  page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => (received += payload)));
  await joinBy('join', page, relay, { role: 'guest' });
  await page.evaluate(async () => {
    await Promise.all([room.update(1), room.map('votes').set('mine', 1), room.map('poll').get('k')]);
    openInspector(room);
  });
  for (const name of ['votes', 'poll']) await page.locator('summary', { hasText: name }).click();
  await page.getByText('"used"').waitFor();
  await eventually(() => page.getByText('This guest does not hold it').count()).toBe(2);

  // This is asked for after anything that the inspector has asked for.
  await host.map('last').set('k', 'the end');
  await page.evaluate(() => room.map('last').get('k'));
  await eventually(() => received).toContain('the end');
  expect(received).not.toContain('unused');
});
