import { expect, test } from 'vitest';
import { eachRelease, today } from './versions.js';

eachRelease((released) => {
  test('serve --refuse-outdated turns released members, watchers and keepers away for good', async () => {
    const server = await today.serve(['--refuse-outdated']);
    await today.join(server, 'room', { id: 'ana' }).update(1);
    const refusal = { code: 'WRONG_VERSION', message: expect.stringContaining('Reload the page') };
    for (const role of ['member', 'watcher']) {
      const room = released.join(server, 'room', { role, expects: 'WRONG_VERSION' });
      await expect(room.scan()).rejects.toMatchObject(refusal);
      expect(room.status).toBe('closed');
    }
    const keeper = released.load('snaproom/keeper').startKeeper(server.url, { onError() {} });
    await expect(keeper.closed).rejects.toMatchObject(refusal);
  });
});
