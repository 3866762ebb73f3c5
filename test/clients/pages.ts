// Pages on an origin of their own, for the suites of React, the element and the inspector.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { collectPageErrors, launchChromium } from '../support/browser.js';
import { root } from '../support/processes.js';

const TYPES = { '': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

/** Retries `read` until the assertion holds. The timeout only ends a hang. */
export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });

/** No inline script or style, no eval, no markup from strings, and no server but the relay. */
export function strictPolicy({ url }): string {
  const scripts = url.replace('ws:', 'http:');
  return `default-src 'none'; script-src 'self' ${scripts}; connect-src ${url}; require-trusted-types-for 'script'`;
}

/** Serves a text for each path until the test ends, and gives the address. */
export async function serveFiles(files, policy?: string): Promise<string> {
  const server = createServer(({ url }, response) => {
    if (!(url in files)) return void response.writeHead(404).end();
    if (policy) response.setHeader('Content-Security-Policy', policy);
    response.setHeader('Content-Type', `${TYPES[extname(url)]}; charset=utf-8`).end(files[url]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://localhost:${server.address().port}`;
}

/**
 * Starts one Chromium for the file, and gives a function that opens a page in a new profile. The test fails if the
 * page reports an error that the test has not taken out of `errors`.
 */
export function pageOpener() {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());
  return async (address: string, options = {}) => {
    const context = await browser.newContext(options);
    const errors = collectPageErrors(context);
    onTestFinished(async () => {
      const left = [...errors];
      await context.close();
      expect(left).toEqual([]);
    });
    const page = await context.newPage();
    await page.goto(address);
    return { page, errors };
  };
}

/** The code blocks of a page of the docs in one language, pointed at the test's relay. */
export function samplesOf(page: string, language: string, { url }): string[] {
  const text = readFileSync(join(root, 'docs', page), 'utf8');
  const blocks = text.matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm'));
  return [...blocks].map(([, code]) => code.replaceAll('localhost:4870', new URL(url).host));
}

/** Bundles code for a page. `snaproom` is the built package. */
export async function bundled(contents: string, options = {}): Promise<string> {
  const stdin = { contents, resolveDir: root, loader: 'jsx' };
  const { outputFiles } = await build({ stdin, bundle: true, write: false, jsx: 'automatic', ...options });
  return outputFiles[0].text;
}
