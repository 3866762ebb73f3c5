// Runs every `js` sample of the docs against the built package. A comment `// prints: TEXT` is checked.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { root, run, startServe, tempFolder } from '../support/processes.js';

const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, text: readFileSync(join(root, page), 'utf8') }));

const samples = pages.flatMap(({ page, text }) =>
  [...text.matchAll(/^```js\n([^]*?)^```/gm)].map(([, code], index) => ({ page, number: index + 1, code })),
);

let server;
beforeAll(async () => void (server = await startServe()));

test.each(samples)('sample $number of $page runs, and exits by itself', async ({ code }) => {
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules/snaproom'), 'junction');
  writeFileSync(join(cwd, 'sample.mjs'), code.replaceAll('ws://localhost:4870', server.url));
  const result = await run(process.execPath, ['sample.mjs'], { cwd });
  expect(result).toMatchObject({ code: 0, stderr: '' });
  for (const [, line] of code.matchAll(/\/\/ prints: (.*)/g))
    expect(result.stdout.split('\n')).toContain(line);
});

test.each(pages)('the links of $page lead somewhere', ({ page, text }) => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, hash]) => {
    const target = readFileSync(file ? join(root, page, '..', file) : join(root, page), 'utf8');
    return hash && ![...target.matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchor(heading) === hash);
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the interface page explains every error code', () => {
  const codes = readFileSync(join(root, 'lib/errors.ts'), 'utf8').match(/(?<=\| ')[A-Z_]+/g);
  const { text } = pages.find(({ page }) => page === 'docs/api.md');
  expect(codes).toContain('TIMEOUT');
  expect(codes.filter((code) => !text.includes(`\`${code}\``))).toEqual([]);
});
