// A released tab joins a room that is busy with transactions, is closed, and comes back with its replica.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openPage, startChromium, startSite } from '../clients/browser/tabs.js';
import { visitBusyRoom, VISITOR } from './busy-room.js';
import { eachRelease, SECRETS } from './versions.js';

let browser;
beforeAll(async () => void (browser = await startChromium()));
afterAll(() => browser?.close());

/** Makes each call in the page. Only JSON comes back from there, so a `Map` travels as its entries. */
function roomIn(page) {
  const call = (path, args) =>
    page.evaluate(`room.${path}(...${JSON.stringify(args.filter((arg) => arg !== undefined))})`);
  const callForMap = async (path) => new Map(await page.evaluate(`room.${path}().then((map) => [...map])`));
  const objectOf = (kind, calls, mapCall?) => (name) => {
    const path = `${kind}(${JSON.stringify(name)})`;
    const object = Object.fromEntries(
      calls.map((each) => [each, (...args) => call(`${path}.${each}`, args)]),
    );
    return mapCall ? { ...object, [mapCall]: () => callForMap(`${path}.${mapCall}`) } : object;
  };
  return {
    id: VISITOR,
    scan: () => callForMap('scan'),
    map: objectOf('map', ['get', 'set', 'delete'], 'entries'),
    counter: objectOf('counter', ['get', 'add']),
    slots: objectOf('slots', ['update'], 'scan'),
  };
}

eachRelease((released) => {
  test.each(SECRETS)(
    'transactions wait for a released tab, and nothing is lost (secret: %s)',
    async (secret) => {
      const site = await startSite(
        '127.0.0.1',
        readFileSync(join(released.folder, 'dist/web/snaproom.js'), 'utf8'),
      );
      await visitBusyRoom(released, secret, async (relay) => {
        const page = await openPage(browser, site);
        await page.evaluate(`
        events = [];
        room = snaproom.join(...${JSON.stringify([relay.url, 'room', { id: VISITOR, secret }])});
        room.on('error', ({ code }) => events.push(code));
        room.on('recovered', () => events.push('recovered'));
        room.ready()`);
        const leave = async () => {
          expect(await page.evaluate('events')).toEqual([]);
          await page.close();
        };
        return { room: roomIn(page), leave };
      });
    },
  );
});
