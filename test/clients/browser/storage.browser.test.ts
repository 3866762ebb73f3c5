import type { Browser } from 'puppeteer-core';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import type { Relay } from '../../../relay/index.js';
import { enter, slots, startRelay, untilMembers } from '../../support/rooms.js';
import { ANY_SITE, HOSTS, startChromium, startSite, Tab } from './tabs.js';

let browser: Browser;
let relay: Relay;

beforeAll(async () => void (browser = await startChromium()));
afterAll(() => browser?.close());
beforeEach(async () => void (relay = await startRelay(ANY_SITE)));

/** A tab that has written in a room with no keeper, and left. It has the only replica. */
async function returningTab(host = '127.0.0.1') {
  const tab = await Tab.open(browser, await startSite(host), relay);
  const id = await tab.join();
  await tab.update('stored');
  await tab.page.evaluate(() => room.leave());
  const [database] = await tab.databases();
  return { tab, id, database };
}

/** How a write fails. Its value is random, so that the browser cannot compress it. */
function refusal({ page }: Tab, kibibytes = 1) {
  return page.evaluate(async (length) => {
    const value = Array.from({ length }, () => crypto.getRandomValues(new Uint8Array(1024)));
    const error = await room.update(value).catch((error) => error);
    return { code: error?.code, outcome: error?.outcome, status: room.status, errors };
  }, kibibytes);
}

const closedWith = (code: string, outcome: string) => ({ code, outcome, status: 'closed', errors: [code] });

describe.for(HOSTS)('evicted storage $locks', ({ host }) => {
  async function evict({ page }: Tab): Promise<void> {
    const session = await page.createCDPSession();
    const origin = new URL(page.url()).origin;
    await session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' });
  }

  async function setQuota({ page }: Tab, quotaSize: number): Promise<void> {
    const session = await page.createCDPSession();
    await session.send('Storage.overrideQuotaForOrigin', { origin: new URL(page.url()).origin, quotaSize });
  }

  test('a tab that lost IndexedDB alone keeps its id, and does not vouch for its old replica', async () => {
    const { tab, id } = await returningTab(host);
    await evict(tab);
    await (await tab.reload()).start();

    await tab.untilStatus('waiting');
    expect(await tab.page.evaluate(() => [room.id, room.waitingFor, room.current.size])).toEqual([
      id,
      [id],
      0,
    ]);
    expect(await tab.page.evaluate(() => room.scan({ timeoutMs: 1 }).catch(({ code }) => code))).toBe(
      'ORPHANED',
    );
  });

  test('a tab that loses IndexedDB while live acknowledges no write, and gets the room back on joining', async () => {
    const { tab, id } = await returningTab(host);
    await tab.join();
    const node = enter(relay, 'node');
    await untilMembers(node, [id, 'node']);
    await tab.slots();
    await evict(tab);

    expect(await refusal(tab)).toEqual(closedWith('STORE_FAILED', 'unknown'));
    expect(await slots(node)).toEqual({ [id]: 'stored' });
    expect(await tab.join()).toBe(id);
    expect(await tab.slots()).toEqual({ [id]: 'stored' });
  });

  test('a write past the quota is reported, reaches nobody, and leaves the replica usable', async () => {
    const tab = await Tab.open(browser, await startSite(host), relay);
    // Chromium remembers for a while how much space it found, so this comes before the first write.
    await setQuota(tab, 500_000);
    const id = await tab.join();
    await tab.update('fits');

    expect(await refusal(tab, 900)).toEqual(closedWith('STORE_FULL', 'unknown'));
    expect(await tab.join()).toBe(id);
    expect(await tab.slots()).toEqual({ [id]: 'fits' });
  });

  test('a site with no space at all is told so', async () => {
    const tab = await Tab.open(browser, await startSite(host), relay);
    await setQuota(tab, 1);
    await tab.start();
    await tab.untilStatus('closed');
    expect(await refusal(tab)).toEqual(closedWith('STORE_FULL', 'not-applied'));
  });
});

test('a page can delete a replica that is in use, and its peer then acknowledges no write', async () => {
  const { tab, database } = await returningTab();
  await tab.join();
  await tab.page.evaluate(
    (name) => new Promise((resolve) => (indexedDB.deleteDatabase(name).onsuccess = () => resolve(true))),
    database,
  );
  expect(await refusal(tab)).toEqual(closedWith('STORE_FAILED', 'unknown'));
});

describe('a database that cannot be read', () => {
  /** Runs `change`, which travels as source text, in an upgrade of the database or else on its rows. */
  function alter({ page }: Tab, name: string, { change, version }: (typeof cases)[number]) {
    return page.evaluate(
      (name, source, version) =>
        new Promise<void>((resolve, reject) => {
          const change = (0, eval)(source);
          if (version === 1) indexedDB.deleteDatabase(name);
          const request = indexedDB.open(name, version);
          request.onerror = () => reject(request.error);
          request.onupgradeneeded = () => change(request.result);
          request.onsuccess = () => {
            if (!version) change(request.result.transaction('rows', 'readwrite').objectStore('rows'));
            resolve(request.result.close());
          };
        }),
      name,
      String(change),
      version,
    );
  }

  /** All of it but the note of who opened it last. */
  function contents({ page }: Tab, name: string) {
    return page.evaluate(async (name) => {
      const result = <T>(request: IDBRequest<T>) =>
        new Promise<T>((resolve) => (request.onsuccess = () => resolve(request.result)));
      const db = await result(indexedDB.open(name));
      const all: unknown[] = [db.version, ...db.objectStoreNames];
      for (const storeName of [...db.objectStoreNames].filter((storeName) => storeName !== 'claim')) {
        const store = db.transaction(storeName).objectStore(storeName);
        all.push(await Promise.all([result(store.getAllKeys()), result(store.getAll())]));
      }
      db.close();
      return JSON.stringify(all);
    }, name);
  }

  const cases: {
    what: string;
    code?: string;
    version?: number;
    change(on: IDBDatabase & IDBObjectStore): unknown;
  }[] = [
    {
      what: 'a newer version',
      code: 'STORE_TOO_NEW',
      version: 2,
      change: (db) => db.createObjectStore('more'),
    },
    {
      what: 'rows of a newer format',
      code: 'STORE_TOO_NEW',
      change: (rows) => rows.put(Uint8Array.of(0x81, 2), 'meta'),
    },
    {
      what: "another program's stores",
      version: 1,
      change: (db) => db.createObjectStore('notes').put('hello', 1),
    },
    { what: 'no header', change: (rows) => rows.delete('meta') },
    { what: 'a row missing', change: (rows) => rows.delete(IDBKeyRange.bound('h', 'i')) },
    { what: 'garbled bytes', change: (rows) => rows.put(Uint8Array.of(0xff, 0, 7), 'meta') },
    { what: 'a row that is not bytes', change: (rows) => rows.put({ not: 'bytes' }, 'meta') },
  ];

  test.for(cases)('with $what is refused with a code, and left as it is', async (damage) => {
    const { tab, database } = await returningTab();
    await alter(tab, database, damage);
    const before = await contents(tab, database);

    await tab.start();
    await tab.untilStatus('closed');
    expect(await refusal(tab)).toEqual(closedWith(damage.code ?? 'STORE_DAMAGED', 'not-applied'));
    expect(await contents(tab, database)).toBe(before);
    expect(await tab.databases()).toEqual([database]);
  });
});
