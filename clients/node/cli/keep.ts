import { Folder } from '../disk/folder.js';
import { diskStore } from '../disk/index.js';
import { folderPath } from '../disk/shelves.js';
import { startKeeper } from '../keeper.js';
import { relayUrl } from '../../../lib/room/address.js';
import { describeFailure } from './failure.js';
import { print, warn } from './output.js';
import { interruption, whenAborted } from './signals.js';

export async function keep(address: string, { data }: { data: string }): Promise<void> {
  const url = relayUrl(address);
  const interrupted = whenAborted(interruption());
  // A folder that cannot be used is then an error at the start, and is checked once, not for each room.
  const folder = await Folder.use(folderPath(data));
  const keeper = startKeeper(url, {
    store: diskStore(data),
    onError: (error) => warn(describeFailure(error)),
  });
  try {
    const announced = keeper.ready().then(() => print(`Keeping the rooms of ${url} in ${folder.path}\n`));
    await Promise.race([interrupted, announced.then(() => keeper.closed)]);
  } finally {
    await keeper.close();
    await folder.release();
  }
}
