import type { Browser } from 'puppeteer-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HOSTS, LAN_HOST, startFirefox, startSite, Tab } from '../clients/browser/tabs.js';
import { startServe, type Server } from '../support/processes.js';
import { enter, slots, untilMembers } from '../support/rooms.js';

let browser: Browser;
let server: Server;

beforeAll(async () => {
  [browser, server] = await Promise.all([startFirefox(), startServe(['--origin', '*'])]);
});
afterAll(() => browser?.close());

describe.for(HOSTS)('Firefox $locks', ({ host }) => {
  test('tabs share a room with a Node peer, a reload keeps id and slot, and a new tab reuses a replica', async () => {
    const site = await startSite(host);
    const node = enter(server, 'node', { name: host });
    await node.update('from Node');
    const tabs: Tab[] = [];
    const ids: string[] = [];
    for (const index of [0, 1, 2]) {
      tabs.push(await Tab.open(browser, site, server));
      ids.push(await tabs[index].join({}, host));
      await tabs[index].update(index);
    }
    const everything = { node: 'from Node', [ids[0]]: 0, [ids[1]]: 1, [ids[2]]: 2 };
    expect(await tabs[0].page.evaluate(() => 'locks' in navigator)).toBe(host !== LAN_HOST);
    expect(new Set(ids).size).toBe(3);
    expect(await slots(node)).toEqual(everything);

    await tabs[0].reload();
    expect(await tabs[0].join({}, host)).toBe(ids[0]);
    expect(await tabs[0].slots()).toEqual(everything);

    await tabs[1].page.close();
    await untilMembers(node, ['node', ids[0], ids[2]]);
    const next = await Tab.open(browser, site, server);
    expect(await next.join({}, host)).toBe(ids[1]);
    expect(await next.slots()).toEqual(everything);
  });
});
