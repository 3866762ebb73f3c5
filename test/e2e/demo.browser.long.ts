import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import type { Browser, BrowserContext, Locator, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { join } from '../../clients/node/index.js';
import { collectPageErrors, launchChromium } from '../support/browser.js';
import { nodePeer, whileRelayIsStopped } from '../support/peers.js';
import { cliPath, run, startServe, type Server } from '../support/processes.js';

// Chromium trusts loopback addresses. Under this name, the same server is a plain-http LAN page.
const LAN_HOST = 'lan.test';
const PAST_TIMEOUT_MS = 31_000;

let browser: Browser;
let server: Server;
let context: BrowserContext;
let pageErrors: string[];

beforeAll(async () => {
  [browser, server] = await Promise.all([
    launchChromium([`--host-resolver-rules=MAP ${LAN_HOST} 127.0.0.1`, '--no-proxy-server']),
    startServe(['--origin', '*']),
  ]);
});
afterAll(() => browser?.close());

beforeEach(async () => {
  context = await browser.newContext();
  pageErrors = collectPageErrors(context);
});
afterEach(async () => {
  await context.close();
  // Chromium itself logs each refused connection, and a page cannot stop it.
  expect(pageErrors.filter((error) => !error.includes('ERR_CONNECTION_'))).toEqual([]);
});

const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
const note = (page: Page) => page.getByLabel('Your note');
const connection = (page: Page, state: string) => page.getByRole('status').filter({ hasText: state });
const confirmed = (page: Page) => page.getByText('Confirmed by the room').waitFor();
const hasFocus = (locator: Locator) => locator.evaluate((element) => element === document.activeElement);

function card(page: Page, name: string): Locator {
  return page.getByRole('listitem').filter({ has: page.getByRole('heading', { name, exact: true }) });
}

async function open(url: string, name?: string): Promise<Page> {
  const page = await context.newPage();
  await page.goto(url);
  await confirmed(page);
  if (name) await page.getByLabel('Your name').fill(name);
  await confirmed(page);
  return page;
}

function openRoom(room: string, name?: string, { httpUrl } = server): Promise<Page> {
  return open(`${httpUrl}/#${encodeURIComponent(room)}`, name);
}

function joinFromNode(room: string, id: string) {
  const joined = join<unknown>(server.url, room, { id });
  onTestFinished(() => joined.leave());
  return joined;
}

/** What the clipboard holds, found out as a user would. */
async function paste(page: Page): Promise<string> {
  await note(page).fill('');
  await note(page).press('ControlOrMeta+V');
  return note(page).inputValue();
}

/** Serves the relay under /apps/board/ and nowhere else. Gives the port. */
async function startPrefixProxy(): Promise<number> {
  const strip = (url = '') =>
    url.startsWith('/apps/board') ? url.replace(/^\/apps\/board\/?/, '/') : undefined;
  const proxy = createServer((incoming, response) => {
    const path = strip(incoming.url);
    if (!path) return void response.writeHead(404).end();
    request(server.httpUrl + path, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode!, reply.headers)),
    ).end();
  });
  proxy.on('upgrade', ({ url, headers }, socket) => {
    const path = strip(url);
    if (!path) return void socket.destroy();
    const upstream = connect(server.port, '127.0.0.1');
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    upstream.write(`GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`);
    upstream.on('error', () => socket.destroy()).pipe(socket);
    socket.on('error', () => upstream.destroy()).pipe(upstream);
  });
  onTestFinished(() => void proxy.close());
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return (proxy.address() as AddressInfo).port;
}

describe('sharing', () => {
  test('the bare link makes a room, and the same link in another tab finds it', async () => {
    const ana = await open(server.httpUrl, 'Ana');
    const ben = await open(server.httpUrl, 'Ben');

    expect(ana.url()).toMatch(/\/#[\w-]+$/);
    expect(ben.url()).toBe(ana.url());
    await note(ana).fill('Lunch at noon?');
    await card(ben, 'Ana').getByText('Lunch at noon?').waitFor();
    await card(ana, 'Ben').waitFor();
    expect(await ana.locator('#latency').textContent()).toMatch(/^\d+(\.\d)? m?s$/);
  });

  test('"Open another tab" opens a second member', async () => {
    const ana = await openRoom('another tab', 'Ana');
    const [other] = await Promise.all([
      context.waitForEvent('page'),
      ana.getByRole('link', { name: 'Open another tab' }).click(),
    ]);

    await card(other, 'Ana').getByText('here').waitFor();
    await ana.locator('#present-count', { hasText: '2' }).waitFor();
  });

  test('a tab follows the room in the address bar', async () => {
    const ana = await openRoom('first', 'Ana');
    const ben = await openRoom('first', 'Ben');
    await card(ben, 'Ana').waitFor();

    await button(ben, 'New room').click();
    await card(ana, 'Ben').getByText('away').waitFor();
    await ben.getByText('No other cards yet').waitFor();
    expect(await ben.getByLabel('Link to this room').inputValue()).toBe(ben.url());
    expect(ben.url()).not.toBe(ana.url());

    await ben.goBack();
    await card(ben, 'Ana').getByText('here').waitFor();
  });

  test('a room name that is too long is explained, and not remembered', async () => {
    const page = await context.newPage();
    await page.goto(`${server.httpUrl}/#${'x'.repeat(300)}`);
    await page.getByRole('alert').getByText('256 bytes').waitFor();
    await connection(page, 'Closed').waitFor();

    expect((await open(server.httpUrl)).url()).not.toContain('xxxxx');
  });

  test('the copy button copies the link', async () => {
    const page = await openRoom('a room to copy');
    await button(page, 'Copy link').click();
    await button(page, 'Copied').waitFor();

    expect(await paste(page)).toBe(`${server.httpUrl}/#a%20room%20to%20copy`);
  });

  test('it works on a plain-http address behind a path prefix', async () => {
    const link = `http://${LAN_HOST}:${await startPrefixProxy()}/apps/board/#lan`;
    const far = await open(link, 'Far');
    expect(await far.evaluate(() => isSecureContext)).toBe(false);
    await button(far, 'Copy link').click();
    await button(far, 'Copied').waitFor();

    expect(await paste(far)).toBe(link);
    await card(await openRoom('lan'), 'Far').waitFor();
  });

  test.skipIf(process.platform === 'win32').for(['sprint-42', `-it's $HOME & "more"`])(
    'the command on the page joins the room %s from a shell',
    async (room) => {
      const page = await openRoom(room);
      await button(page, 'Copy command').click();
      await button(page, 'Copied').waitFor();

      const npx = 'npx() { shift; "$NODE" "$CLI" "$@"; }';
      const env = { ...process.env, NODE: process.execPath, CLI: cliPath };
      expect(await run('bash', ['-c', `${npx}; ${await paste(page)}`], { env })).toMatchObject({ code: 0 });
      await card(page, 'Terminal').getByText('Hello from Node').waitFor();
    },
  );
});

describe('cards', () => {
  test('the card of a closed tab stays, marked as away', async () => {
    const ana = await openRoom('presence', 'Ana');
    const ben = await openRoom('presence', 'Ben');
    await card(ana, 'Ben').getByText('here').waitFor();
    await ana.getByLabel('Who is present').getByLabel('Ben').waitFor();

    await ben.close();
    await card(ana, 'Ben').getByText('away').waitFor();
    expect(await ana.locator('#present-count').textContent()).toBe('1');
  });

  test('markup in a name, a note, an id or a room name stays text', async () => {
    const markup = '<img src=x onerror=alert(1)>';
    const ana = await openRoom(markup);
    const ben = await openRoom(markup, markup);
    await note(ben).fill(`${markup} &amp;`);
    await joinFromNode(markup, '<b>id</b>').update({ [markup]: markup });

    await card(ana, markup).getByText(`${markup} &amp;`).waitFor();
    await card(ana, '<b>id</b>').getByText(`${markup}: "${markup}"`).waitFor();
    expect(await ana.getByRole('heading', { level: 1 }).textContent()).toContain(markup);
    expect(await ana.locator('main').locator('img:not(.tile > img), b').count()).toBe(0);
  });

  test('a slot that is not a card is shown briefly, even on a phone', async () => {
    const page = await openRoom('values');
    await page.setViewportSize({ width: 320, height: 640 });
    const room = joinFromNode('values', 'script');
    const deep = Array.from({ length: 50 }).reduce((inner) => [inner], 0);

    const cases: [value: unknown, shown: string][] = [
      ['just text', 'just text'],
      [-0, '-0'],
      [null, 'null'],
      [undefined, 'undefined'],
      [2n ** 70n, '1180591620717411303424n'],
      [new Date(0), '1970-01-01T00:00:00.000Z'],
      [new Map([[1n, new Set(['a'])]]), '1n → Set {"a"}'],
      [new Uint8Array(500_000).fill(171), '<ab ab'],
      ['w'.repeat(900_000), 'www…'],
      [Array.from({ length: 100_000 }, (_, index) => index), '99,994 more'],
      [deep, '[[[…]]]'],
      [{ name: 7, toString: 1 }, 'name: 7'],
      [{ name: 'Not a card', points: 5 }, 'points: 5'],
      [{ name: 'script', note: 'n'.repeat(900_000) }, 'nnn…'],
    ];
    for (const [value, shown] of cases) {
      await room.update(value);
      await card(page, 'script').locator('.card-body').getByText(shown).waitFor();
      expect((await card(page, 'script').textContent())!.length).toBeLessThan(500);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    }
  });

  test('snapshots that arrive do not disturb typing', async () => {
    const page = await openRoom('typing');
    const room = joinFromNode('typing', 'chatter');
    await note(page).fill('[]');
    await note(page).press('ArrowLeft');

    for (const letter of 'middle') {
      await page.keyboard.type(letter);
      await room.update(`after ${letter}`);
      await card(page, 'chatter').getByText(`after ${letter}`).waitFor();
    }
    expect(await note(page).inputValue()).toBe('[middle]');
  });

  test('the keyboard alone edits a card, removes it and puts it back', async () => {
    const watcher = await openRoom('keyboard');
    const page = await openRoom('keyboard');
    const { keyboard } = page;
    const stops = [
      button(page, 'Inspector'),
      button(page, 'New room'),
      page.getByLabel('Link to this room'),
      button(page, 'Copy link'),
      page.getByRole('link', { name: 'Open another tab' }),
      ...['Cards', 'Poker', 'Seats', 'Ledger', 'Poll'].map((name) =>
        page.getByRole('link', { name, exact: true }),
      ),
      page.getByLabel('Your name'),
    ];
    for (const stop of stops) {
      await keyboard.press('Tab');
      expect(await hasFocus(stop)).toBe(true);
    }

    await keyboard.type('Kim\n');
    await keyboard.press('Tab');
    await keyboard.type('No mouse');
    await keyboard.press('Tab');
    const before = await page.getByRole('radio', { checked: true }).getAttribute('aria-label');
    await keyboard.press('ArrowRight');
    const colour = await page.getByRole('radio', { checked: true }).getAttribute('aria-label');
    expect(colour).not.toBe(before);
    await card(watcher, 'Kim')
      .and(watcher.locator(`[data-colour=${colour}]`))
      .getByText('No mouse')
      .waitFor();

    await keyboard.press('Tab');
    await keyboard.press('Enter');
    await card(watcher, 'Kim').waitFor({ state: 'detached' });
    await keyboard.press('Enter');
    await card(watcher, 'Kim').getByText('No mouse').waitFor();
    expect(await hasFocus(note(page))).toBe(true);
  });
});

describe('when things go wrong', () => {
  test('when the server goes away, a tab says so, and says that its write failed', async () => {
    const own = await startServe();
    await context.clock.install();
    const ana = await openRoom('outage', 'Ana', own);
    await openRoom('outage', 'Ben', own);
    await card(ana, 'Ben').getByText('here').waitFor();

    await own.process.stop('SIGKILL');
    await connection(ana, 'Connecting').waitFor();
    await ana.getByRole('alert').getByText(`Cannot reach the relay at ${own.url}`).waitFor();
    await ana.getByText('the last snapshot that this tab saw').waitFor();
    expect(await card(ana, 'Ben').getByText('here').count()).toBe(0);

    await note(ana).fill('Written in the dark');
    await ana.getByText('Not confirmed yet').waitFor();
    await context.clock.fastForward(PAST_TIMEOUT_MS);
    await ana.getByRole('alert').getByText('Your change was not saved').waitFor();
    expect(await ana.getByText('Confirmed by the room').count()).toBe(0);
  });

  test('a write that gets no answer is reported as unknown, and can be tried again', async () => {
    const own = await startServe();
    await context.clock.install();
    const page = await openRoom('stall', 'Ana', own);

    await whileRelayIsStopped(own, async () => {
      await note(page).fill('Is anyone there?');
      await context.clock.fastForward(PAST_TIMEOUT_MS);
      await page.getByRole('alert').getByText('may or may not have been saved').waitFor();
    });
    await button(page, 'Try again').click();
    await confirmed(page);
    expect(await page.getByRole('alert').count()).toBe(0);
    await card(await openRoom('stall', 'Ben', own), 'Ana')
      .getByText('Is anyone there?')
      .waitFor();
  });

  test('an orphaned room says whom it waits for, and can continue without them', async () => {
    const own = await startServe(['--no-keeper']);
    const holder = nodePeer(own, 'orphan', { id: 'only-holder' });
    await holder.run((room) => room.update('the only copy'));
    await holder.kill();

    const page = await context.newPage();
    await page.goto(`${own.httpUrl}/#orphan`);
    await connection(page, 'Waiting').waitFor();
    await page.getByRole('alert').getByText('Waiting for only-holder').waitFor();

    await button(page, 'Continue without them').click();
    await connection(page, 'Live').waitFor();
    await confirmed(page);
    expect(await page.getByRole('alert').count()).toBe(0);
  });
});
