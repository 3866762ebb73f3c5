// Real tabs, driven by Puppeteer: unlike Playwright, it lets a page be hidden, frozen and kept in the history.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join as joinPath } from 'node:path';
import puppeteer, { type Browser, type LaunchOptions, type Page } from 'puppeteer-core';
import { onTestFinished } from 'vitest';
import type { join, JoinOptions, Room } from '../../../clients/browser/index.js';
import { findBrowser, QUIET_FLAGS } from '../../support/browser.js';
import { root } from '../../support/processes.js';
import { ROOM } from '../../support/rooms.js';

declare global {
  const snaproom: { join: typeof join };
  /** The page's latest room, and the codes of its error events. */
  var room: Room<unknown>;
  var errors: string[];
}

/** Browsers trust loopback addresses. Under this name, the same server is a plain-http LAN page. */
export const LAN_HOST = 'lan.test';
/** Such pages have a new port each time, and a relay refuses them unless told otherwise. */
export const ANY_SITE = { origins: ['*'] };
export const HOSTS = [
  { locks: 'with Web Locks', host: '127.0.0.1' },
  { locks: 'with no Web Locks', host: LAN_HOST },
];

export function startChromium(options: LaunchOptions = {}): Promise<Browser> {
  return puppeteer.launch({
    executablePath: findBrowser('Chromium'),
    args: [
      ...QUIET_FLAGS,
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
      `--host-resolver-rules=MAP ${LAN_HOST} 127.0.0.1`,
      '--no-proxy-server',
    ],
    ...options,
  });
}

export function startFirefox(): Promise<Browser> {
  return puppeteer.launch({
    browser: 'firefox',
    executablePath: findBrowser('Firefox'),
    extraPrefsFirefox: { 'network.dns.localDomains': LAN_HOST, 'network.proxy.type': 0 },
  });
}

/** Serves a page that loads `script`, by default the built bundle. Its port makes it an origin of its own. */
export async function startSite(host: string, script?: string): Promise<string> {
  const code = script ?? readFileSync(joinPath(root, 'dist/web/snaproom.js'));
  const server = createServer(({ url }, response) => {
    const isScript = url === '/script.js';
    response.setHeader('Content-Type', `text/${isScript ? 'javascript' : 'html'}; charset=utf-8`);
    if (url === '/sandboxed') response.setHeader('Content-Security-Policy', 'sandbox allow-scripts');
    response.end(isScript ? code : '<!doctype html><script src="/script.js"></script>');
  });
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}

/** Opens a tab that ends with its test. The test fails if the page has an uncaught error. */
export async function openPage(browser: Browser, address: string): Promise<Page> {
  const page = watch(await browser.newPage());
  await page.goto(address);
  return page;
}

function watch(page: Page): Page {
  const uncaught: unknown[] = [];
  page.on('pageerror', (error) => void uncaught.push(error));
  onTestFinished(async () => {
    if (page.browser().connected && !page.isClosed()) await page.close();
    if (uncaught.length > 0) throw uncaught[0];
  });
  return page;
}

/** A page of a site, and its room on a relay. */
export class Tab {
  readonly page: Page;
  readonly #relay: { url: string };

  constructor(page: Page, relay: { url: string }) {
    this.page = page;
    this.#relay = relay;
  }

  static async open(browser: Browser, address: string, relay: { url: string }): Promise<Tab> {
    return new Tab(await openPage(browser, address), relay);
  }

  /** Joins, and does not wait. Gives the id as it is when `join` returns. */
  start(options: JoinOptions = {}, name = ROOM): Promise<string> {
    return this.page.evaluate(
      (url, name, options) => {
        const codes: string[] = (globalThis.errors = []);
        globalThis.room = snaproom.join(url, name, options);
        room.on('error', ({ code }) => codes.push(code));
        return room.id;
      },
      this.#relay.url,
      name,
      options,
    );
  }

  /** Joins, and gives the id once the room is live. */
  async join(options?: JoinOptions, name?: string): Promise<string> {
    await this.start(options, name);
    return this.ready();
  }

  ready(): Promise<string> {
    return this.page.evaluate(() => room.ready().then(() => room.id));
  }

  async reload(): Promise<this> {
    await this.page.reload();
    return this;
  }

  /** A tab that a page opens gets a copy of its sessionStorage, as one made by "Duplicate" does. */
  async duplicate(): Promise<Tab> {
    const popup = new Promise<Page | null>((resolve) => this.page.once('popup', resolve));
    await this.page.evaluate(() => void open(location.href));
    const page = watch((await popup)!);
    await page.waitForFunction(() => 'snaproom' in globalThis);
    return new Tab(page, this.#relay);
  }

  update(value: unknown): Promise<void> {
    return this.page.evaluate((value) => room.update(value), value);
  }

  slots(): Promise<Record<string, unknown>> {
    return this.page.evaluate(async () => Object.fromEntries(await room.scan()));
  }

  untilStatus(status: string): Promise<void> {
    return this.page.evaluate(
      (status) =>
        new Promise<void>((resolve) => {
          const check = () => room.status === status && resolve();
          room.on('status', check);
          check();
        }),
      status,
    );
  }

  /** The names of the origin's replicas. */
  async databases(): Promise<string[]> {
    return (await this.allDatabases()).filter((name) => name.startsWith('snaproom '));
  }

  allDatabases(): Promise<string[]> {
    return this.page.evaluate(async () => (await indexedDB.databases()).map(({ name }) => name!).sort());
  }

  /** Ends the page's process, so that it gets no `pagehide`. Chromium only. */
  async kill(): Promise<void> {
    const crashed = new Promise((resolve) => this.page.once('error', resolve));
    const session = await this.page.createCDPSession();
    session.send('Page.crash').catch(() => {});
    await crashed;
  }

  /** Freezes the page as Chromium does with one in the background, and gives the undo. */
  async freeze(): Promise<() => Promise<unknown>> {
    const session = await this.page.createCDPSession();
    const frozen = new Promise((resolve) => this.page.once('console', resolve));
    await this.page.evaluate(() => document.addEventListener('freeze', () => console.log('frozen')));
    await session.send('Page.setWebLifecycleState', { state: 'frozen' });
    await frozen;
    return () => session.send('Page.setWebLifecycleState', { state: 'active' });
  }
}
