import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import puppeteer from 'puppeteer-core';
import { WebSocketServer } from 'ws';
import { root } from '../../scripts/project.mjs';
import { importWith } from '../support/bundle.mjs';
import { until } from './clock.mjs';

const { findBrowser, QUIET_FLAGS } = await importWith('test/support/browser.ts');

const PAGE = '<!doctype html><script type="module" src="/test/chaos/tab-main.mjs"></script>';
const SCRIPTS = [
  'dist/web/snaproom.mjs',
  'test/chaos/tab-main.mjs',
  'test/chaos/workload.mjs',
  'test/chaos/object-loops.mjs',
  'test/support/object-calls.mjs',
  'test/support/ordered-calls.mjs',
  'test/support/transaction-calls.mjs',
  'test/support/transaction-plans.mjs',
];

/** Chromium and the site that its tabs load. The profile and the origin outlast a restart. */
export class Browser {
  /** By the name of a tab, what to do with the socket that its page opens. */
  greeters = new Map();
  #folder;
  #site;
  #chromium;

  constructor({ folder }) {
    this.#folder = join(folder, 'chromium');
    mkdirSync(this.#folder);
  }

  async start() {
    this.#site ??= await this.#serve();
    // Puppeteer kills it when this process exits.
    this.#chromium = await puppeteer.launch({
      executablePath: findBrowser('Chromium'),
      args: [...QUIET_FLAGS, '--no-proxy-server', ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])],
      userDataDir: join(this.#folder, 'profile'),
      // A killed Chromium leaves its temporary files behind.
      env: { ...process.env, TMPDIR: this.#folder },
      pipe: true,
      networkEnabled: false,
      handleSIGINT: false,
      handleSIGTERM: false,
      handleSIGHUP: false,
    });
  }

  newPage() {
    return this.#chromium.newPage();
  }

  addressOf(name) {
    return `http://127.0.0.1:${this.#site.address().port}/?tab=${name}`;
  }

  /** Kills the browser with all its helper processes, which share its group. */
  async stop() {
    const child = this.#chromium?.process();
    const ended = () => child.exitCode !== null || child.signalCode !== null;
    if (!child || ended()) return;
    process.kill(-child.pid, 'SIGKILL');
    await until(ended, () => 'Chromium has not ended');
  }

  async #serve() {
    const scripts = new Map(SCRIPTS.map((path) => [`/${path}`, readFileSync(join(root, path))]));
    const site = createServer(({ url }, response) => {
      response.setHeader('Content-Type', `text/${scripts.has(url) ? 'javascript' : 'html'}; charset=utf-8`);
      response.end(scripts.get(url) ?? PAGE);
    });
    new WebSocketServer({ server: site }).on('connection', (socket, { url }) => {
      socket.on('error', () => {});
      const query = new URLSearchParams(url.split('?')[1]);
      this.greeters.get(query.get('tab'))?.(socket, query.get('page'));
    });
    await once(site.listen(0, '127.0.0.1'), 'listening');
    return site;
  }
}
