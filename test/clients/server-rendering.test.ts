import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createContext, runInContext } from 'node:vm';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { expect, test } from 'vitest';
import { openInspector } from '../../clients/inspector/index.js';
import { useCurrent } from '../../clients/react/index.js';
import manifest from '../../package.json' with { type: 'json' };
import { root, run } from '../support/processes.js';
import { enter, startRelay } from '../support/rooms.js';
import { Everything } from './react/app.js';

const exported = new Set(JSON.stringify(manifest.exports).match(/dist\/[^"]+/g));

/** Prints how the code after it tries to reach the network, if it does. */
const WATCH = `
  import net from 'node:net';
  net.Socket.prototype.connect = () => console.log('connect');
  net.Server.prototype.listen = () => console.log('listen');
  globalThis.WebSocket = class { constructor() { console.log('WebSocket'); } };
`;

const paths = [...exported, 'dist/web/snaproom.mjs', 'dist/web/snaproom-element.js'];

// Server-side bundlers may resolve the dependencies of a browser entry either way.
test.each([
  ['node', []],
  ['web', []],
  ['browser', []],
  ['browser', ['--conditions=browser']],
])('each entry in dist/%s loads with no window, and starts nothing %j', async (folder, conditions) => {
  const urls = paths
    .filter((path) => path.startsWith(`dist/${folder}/`))
    .map((path) => pathToFileURL(join(root, path)));
  const code = `${WATCH} for (const url of ${JSON.stringify(urls)}) { await import(url); console.log(url); }`;
  const result = await run(process.execPath, [...conditions, '--input-type=module', '--eval', code]);
  expect(result).toMatchObject({ code: 0, stdout: `${urls.join('\n')}\n`, stderr: '' });
});

test('the script-tag bundle loads with no window and no WebSocket', () => {
  const context = createContext({ TextEncoder, TextDecoder });
  runInContext(readFileSync(join(root, 'dist/web/snaproom.js'), 'utf8'), context);
  expect(context.snaproom.join).toBeTypeOf('function');
});

test('renderToString of the built package renders the children, and joins nothing', async () => {
  const code = `${WATCH}
    import { createElement as h } from 'react';
    import { renderToString } from 'react-dom/server';
    import { RoomProvider, useRoom, useSlots, useStatus } from 'snaproom/react';
    const Child = () => h('p', null, JSON.stringify([useRoom(), useSlots().size]), useStatus());
    console.log(renderToString(h(RoomProvider, { url: 'ws://localhost:4870', name: 'room' }, h(Child))));
  `;
  const result = await run(process.execPath, ['--input-type=module', '--eval', code], { cwd: root });
  expect(result).toMatchObject({ code: 0, stdout: '<p>[null,0]<!-- -->connecting</p>\n', stderr: '' });
});

test.each([...exported].filter((path) => path.includes('/react/')))('%s is marked as client code', (path) => {
  expect(readFileSync(join(root, path), 'utf8')).toMatch(/^'use client';/);
});

test('a hook with no provider, useCurrent with no object, and the inspector with no page say so', async () => {
  const refusal = (text) =>
    expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(text) });
  expect(() => renderToString(createElement(Everything))).toThrow(refusal('<RoomProvider>'));
  expect(() => renderToString(createElement(() => useCurrent('likes')))).toThrow(refusal('useCurrent'));
  const room = enter(await startRelay());
  expect(() => openInspector(room)).toThrow(refusal('room.inspect()'));
});
