import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { launchChromium } from '../support/browser.js';
import { startServe, tempFolder } from '../support/processes.js';

it('lets a page of another site in only if its origin is listed', async () => {
  const browser = await launchChromium(['--host-resolver-rules=MAP *.test 127.0.0.1']);
  onTestFinished(() => browser.close());
  const plain = await startServe();
  const site = `http://app.test:${plain.port}`;
  const listing = await startServe(['--origin', `https://other.test,${site}`]);
  const page = await browser.newPage();
  await page.goto(`${site}/healthz`);
  await page.addScriptTag({ url: '/snaproom.js' });
  const write = ({ url }) =>
    page.evaluate(
      (url) =>
        globalThis.snaproom
          .join(url, 'room')
          .update(1)
          .then(
            () => 'written',
            ({ code, message }) => `${code}: ${message}`,
          ),
      url,
    );
  expect(await write(plain)).toMatch(/^ORIGIN_REFUSED: .*app\.test.*--origin/);
  expect(await write(listing)).toBe('written');

  const file = join(tempFolder(), 'page.html');
  writeFileSync(file, `<script src="${plain.httpUrl}/snaproom.js"></script>`);
  await page.goto(pathToFileURL(file).href);
  expect(await write(plain)).toMatch(/^ORIGIN_REFUSED: .*serve it from localhost/);
});
