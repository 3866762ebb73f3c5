import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { join, type Room } from '../../clients/node/index.js';
import { launchChromium } from '../support/browser.js';
import { tabPeer } from '../support/peers.js';
import { startServe, type Server } from '../support/processes.js';

let browser: Browser;
let server: Server;

beforeAll(async () => {
  [browser, server] = await Promise.all([launchChromium(), startServe()]);
});
afterAll(() => browser?.close());

async function meet(name: string, nodeId: string, tabId: string) {
  const context = await browser.newContext();
  const room = join<unknown>(server.url, name, { id: nodeId });
  onTestFinished(async () => {
    await room.leave();
    await context.close();
  });
  return { room, tab: await tabPeer(context, server, name, { id: tabId }) };
}

/** Runs in both runtimes, so each builds the values itself and none passes through Playwright. */
function awkwardValues(): Record<string, unknown> {
  const long = 'é日本語🙂'.repeat(400);
  return {
    dates: [new Date(1_700_000_000_123), new Date(-1), new Date(8.64e15)],
    map: new Map<unknown, unknown>([
      [1, 'number'],
      ['1', 'string'],
      [{ key: 1n }, new Set([new Map()])],
    ]),
    set: new Set(['b', 'a', 2, null, undefined]),
    bigints: [0n, 5n, -(2n ** 64n) - 1n, 7n ** 500n],
    bytes: [new Uint8Array(), Uint8Array.from({ length: 70_000 }, (_, index) => index * 7)],
    partOfBuffer: Uint8Array.of(1, 2, 3, 4, 5).subarray(1, 3),
    undefineds: [undefined, { inside: undefined }, null],
    numbers: [-0, 0.1, 2 ** 53, -(2 ** 32) - 1, 5e-324],
    leadingByteOrderMarks: [
      '\uFEFF',
      `\uFEFF${long}`,
      `\uFEFF\uFEFF${'x'.repeat(5000)}`,
      { [`\uFEFF${long}`]: 1 },
    ],
    loneSurrogates: ['\uD800', `${long}\uDC00`],
    notNormalised: 'e\u0301\0',
    protoKey: JSON.parse('{"__proto__": {"polluted": true}}'),
  };
}

/** Spells a value out in ASCII, types included. Runs in both runtimes too. */
function spell(value: unknown): string {
  if (typeof value === 'string') return `"${value.split('').map((unit) => unit.charCodeAt(0))}"`;
  if (typeof value !== 'object' || !value) return `${typeof value} ${Object.is(value, -0) ? '-0' : value}`;
  if (value instanceof Date) return `Date ${value.getTime()}`;
  const parts = Symbol.iterator in value ? [...(value as Iterable<unknown>)] : Object.entries(value);
  return `${Object.getPrototypeOf(value).constructor.name}(${parts.map(spell)})`;
}

/** An action for the tab that can use the two functions above. */
function withHelpers<Result>(action: (room: Room<unknown>) => Result): typeof action {
  return new Function('room', `${awkwardValues}\n${spell}\nreturn (${action})(room);`) as typeof action;
}

test('awkward values written in Node reach a tab unchanged', async () => {
  const { room, tab } = await meet('to the tab', 'node', 'tab');
  await room.update(awkwardValues());

  const seen = await tab.run(
    withHelpers(async (room) => {
      const values = (await room.scan()).get('node') as object;
      return Object.entries(values).map(([name, value]) => [name, spell(value)]);
    }),
  );
  expect(seen).toEqual(Object.entries(awkwardValues()).map(([name, value]) => [name, spell(value)]));
});

test('awkward values written in a tab reach Node unchanged', async () => {
  const { room, tab } = await meet('from the tab', 'node', 'tab');
  await tab.run(withHelpers((room) => room.update(awkwardValues())));

  expect((await room.scan()).get('tab')).toStrictEqual(awkwardValues());
});

test('a slot that holds undefined is not an empty slot, in either runtime', async () => {
  const { room, tab } = await meet('undefined', 'node', 'tab');
  await room.update(undefined);
  await tab.run((room) => room.update(undefined));

  expect(Object.fromEntries(await room.scan())).toStrictEqual({ node: undefined, tab: undefined });
  expect(await tab.run(async (room) => [...(await room.scan()).values()].map(String))).toEqual([
    'undefined',
    'undefined',
  ]);
});

test('Unicode ids and room names are the same in both runtimes, after NFC', async () => {
  const nodeId = `\uFEFF${'長'.repeat(80)}`;
  const { room, tab } = await meet('\uFEFFcafe\u0301 ☕/?#%', nodeId, 'Zoe\u0308 👩‍🚀');
  await room.update('from Node');
  await tab.run((room) => room.update('from the tab'));

  const expected = { [nodeId]: 'from Node', 'Zo\u00EB 👩‍🚀': 'from the tab' };
  expect(Object.fromEntries(await room.scan())).toEqual(expected);
  expect(await tab.run(async (room) => Object.fromEntries(await room.scan()))).toEqual(expected);
  expect((await tab.run((room) => [...room.members])).sort()).toEqual(Object.keys(expected).sort());
});
