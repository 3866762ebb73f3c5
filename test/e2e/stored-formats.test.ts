// Each fixture is a data folder as the release with that format wrote it. Never write one again: add the next.
// That of format 2 is from a server that was killed, so its rooms are in the log.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { root, startServe, tempFolder } from '../support/processes.js';
import { enter } from '../support/rooms.js';

const fixtures = join(root, 'test/fixtures');

test.each(readdirSync(fixtures))('%s opens whole', async (fixture) => {
  const data = tempFolder();
  for (const file of readdirSync(join(fixtures, fixture))) {
    writeFileSync(join(data, basename(file, '.gz')), gunzipSync(readFileSync(join(fixtures, fixture, file))));
  }
  const server = await startServe(['--data', data]);
  for (const options of [{ name: 'plain' }, { name: 'sealed', secret: 'a secret' }]) {
    const room = enter(server, 'reader', options);
    expect((await room.scan()).get('ana')).toEqual({
      at: new Date(0),
      big: 2n ** 70n,
      bytes: Uint8Array.of(1, 2),
      set: new Set(['é']),
      map: new Map([[1, undefined]]),
    });
    expect(await room.slots('named').scan()).toEqual(new Map([['ana', 'slot']]));
    expect(await room.counter('count').get()).toBe(7);
    expect(await room.map('map').entries()).toEqual(new Map([['kept', 1]]));
    expect(await room.machine('sum', { initial: 0, apply: (sum, n) => sum + n }).query((sum) => sum)).toBe(5);
    expect(await room.once('seed', () => 'again')).toBe('first');
    await room.leave();
  }
});
