import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createContext, runInContext } from 'node:vm';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { root, run } from '../support/processes.js';

const exported = new Set(JSON.stringify(manifest.exports).match(/dist\/[^"]+/g));

/** Loads a module with no `window`, and prints how it tried to reach the network, if it did. */
const probe = (path: string) => `
  import net from 'node:net';
  net.Socket.prototype.connect = () => console.log('connect');
  net.Server.prototype.listen = () => console.log('listen');
  globalThis.WebSocket = class { constructor() { console.log('WebSocket'); } };
  await import(${JSON.stringify(pathToFileURL(join(root, path)))});
  console.log('loaded');
`;

test.each([...exported, 'dist/web/snaproom.mjs'])(
  '%s loads with no window, and starts nothing',
  async (path) => {
    // Server-side bundlers may resolve the dependencies of a browser entry either way.
    for (const conditions of path.includes('/browser/') ? [[], ['--conditions=browser']] : [[]]) {
      const result = await run(process.execPath, [
        ...conditions,
        '--input-type=module',
        '--eval',
        probe(path),
      ]);
      expect(result).toMatchObject({ code: 0, stdout: 'loaded\n', stderr: '' });
    }
  },
);

test('the script-tag bundle loads with no window and no WebSocket', () => {
  const context = createContext({ TextEncoder, TextDecoder });
  runInContext(readFileSync(join(root, 'dist/web/snaproom.js'), 'utf8'), context);
  expect(context.snaproom.join).toBeTypeOf('function');
});
