import { join as joinPath } from 'node:path';
import { join } from 'snaproom';
import { diskStore } from 'snaproom/disk';

/** With `folder`, each member has a disk store of its own. */
export async function connect({ urls: [url], peers, folder, prefix = 'p' }) {
  const rooms = [];
  for (let index = 0; index < peers; index++) {
    const store = folder && diskStore(joinPath(folder, `${prefix}${index}`));
    rooms.push(join(url, 'bench', { id: `${prefix}${index}`, store, timeoutMs: 120_000 }));
  }
  const settle = () => Promise.all(rooms.map((room) => room.scan()));
  await settle();
  return {
    peers: rooms.map((room) => ({ write: (value) => room.update(value), read: () => room.scan() })),
    settle,
    close: () => Promise.all(rooms.map((room) => room.leave())),
  };
}
