import { SnaproomError } from '../../lib/errors.js';
import { relayUrl } from '../../lib/room/address.js';
import { RoomKeeper } from '../../lib/room/keeper.js';
import { memoryStore, type Store } from '../../lib/room/store.js';
import { platform } from '../platform.js';

export interface KeeperOptions {
  /** Where the rooms are kept: memory, unless given. */
  store?: Store;
  /** Hears of an unreachable relay, and of rooms that cannot be stored. They are printed unless this is given. */
  onError?: (error: SnaproomError) => void;
}

export interface Keeper {
  /** Resolves once the relay knows of this keeper. Rejects if the relay refuses it, or it is closed first. */
  ready(): Promise<void>;
  /** Leaves every room and closes its replicas. */
  close(): Promise<void>;
}

/** Keeps the rooms of the relay at `url`: joins each when someone arrives, and unloads it when they have left. */
export function startKeeper(url: string | URL, options: KeeperOptions = {}): Keeper {
  const { store = memoryStore(), onError = platform.report } = options;
  const address = relayUrl(url);
  let keeper: RoomKeeper;
  let giveUp: (error: SnaproomError) => void;
  const enlisted = new Promise<void>((resolve, reject) => {
    giveUp = reject;
    keeper = new RoomKeeper(address, store, platform, {
      enlisted: resolve,
      error(error, fatal) {
        if (fatal) reject(error);
        onError(error);
      },
    });
  });
  // Nobody has to call `ready`.
  enlisted.catch(() => {});
  return {
    ready: () => enlisted,
    close() {
      giveUp(new SnaproomError('CLOSED', 'The keeper was closed.'));
      return keeper.close();
    },
  };
}
