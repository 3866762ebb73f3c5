import { join } from 'node:path';
import { build } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';
import { drawDiagram } from '../../lib/sim/index.js';
import { collectPageErrors, launchChromium } from '../support/browser.js';
import { root, startServe } from '../support/processes.js';

let browser;
beforeAll(async () => {
  browser = await launchChromium();
  return () => browser.close();
});

test('three tabs run Algorithm 2, and go on when one is closed', async () => {
  const { outputFiles } = await build({
    stdin: { contents: "export * from 'snaproom/paper';", resolveDir: join(root, 'test') },
    bundle: true,
    minify: true,
    globalName: 'paper',
    write: false,
  });
  const [server, context] = await Promise.all([startServe(), browser.newContext()]);
  const ids = ['a', 'b', 'c'];
  const [a, b, c] = await Promise.all(
    ids.map(async (id) => {
      const tab = await context.newPage();
      await tab.goto(`${server.httpUrl}/style.css`);
      await tab.evaluate(
        `${outputFiles[0].text}; globalThis.node = paper.joinAcAso(...${JSON.stringify([server.url, 'run', { id, ids }])}); node.update('${id}')`,
      );
      return tab;
    }),
  );
  await c.close();
  await a.evaluate("node.update('later')");
  expect(await b.evaluate('node.scan().then(Object.fromEntries)')).toEqual({ a: 'later', b: 'b', c: 'c' });
});

test('a diagram fits a phone, and the keyboard reaches a conflicting operation', async () => {
  const context = await browser.newContext({ viewport: { width: 360, height: 640 } });
  const errors = collectPageErrors(context);
  const page = await context.newPage();
  await page.setContent(
    drawDiagram([
      { peer: 'ana', kind: 'update', value: 1, start: 0, end: 1 },
      { peer: 'bo', kind: 'scan', snapshot: {}, start: 2, end: 3 },
    ]),
  );
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  expect(await page.locator('g.conflict:target').textContent()).toContain('! scan');
  expect(errors).toEqual([]);
});
