import { type ErrorCode, SnaproomError } from '../errors.js';
import { WIRE_VERSION } from '../wire/frames.js';
import { Connection, type Loss } from './connection.js';
import { settingsFrom } from './options.js';
import type { Platform } from './platform.js';
import { Session, unreachable } from './session.js';
import type { Store } from './store.js';

export interface KeeperEvents {
  /** The relay knows of this keeper. */
  enlisted(): void;
  /** `fatal` means that the keeper has stopped. */
  error(error: SnaproomError, fatal: boolean): void;
}

/** A member with a store and no slot, in every room that the relay calls it to. */
export class RoomKeeper {
  readonly #url: string;
  readonly #store: Store;
  readonly #platform: Platform;
  readonly #events: KeeperEvents;
  readonly #id: string;
  readonly #connection: Connection;
  /** `calledAgain` covers a call that crosses the unloading of its room. */
  readonly #rooms = new Map<string, { session: Session; calledAgain: boolean }>();
  #unreachable = false;
  #closed = false;

  constructor(url: string, store: Store, platform: Platform, events: KeeperEvents) {
    this.#url = url;
    this.#store = store;
    this.#platform = platform;
    this.#events = events;
    this.#id = `keeper-${platform.newId().slice(0, 8)}`;
    this.#connection = new Connection(url, platform, {
      greeting: () => ({ type: 'enlist', version: WIRE_VERSION, id: this.#id }),
      frame: (frame) => {
        if (frame.type === 'keep') this.#load(frame.room);
        if (frame.type !== 'welcome') return;
        this.#unreachable = false;
        this.#connection.succeeded();
        events.enlisted();
      },
      read: () => this.#connection.flush(),
      lost: (loss) => this.#lost(loss),
    });
    this.#connection.dial();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#connection.close();
    await Promise.all([...this.#rooms.values()].map(({ session }) => session.leave()));
  }

  #load(room: string): void {
    const loaded = this.#rooms.get(room);
    if (loaded) {
      loaded.calledAgain = true;
      return loaded.session.redial();
    }
    const seating = {
      ...settingsFrom({ store: this.#store }),
      url: this.#url,
      room,
      id: this.#id,
      keeper: true,
    };
    const session: Session = new Session(seating, this.#platform, {
      agreed() {},
      ending: (error) => void session.end().then(() => this.#unloaded(room, error)),
    });
    // An unreachable relay is reported once, not for each room.
    session.events.on('error', (error) => error.code !== 'UNREACHABLE' && this.#events.error(error, false));
    this.#rooms.set(room, { session, calledAgain: false });
  }

  #unloaded(room: string, error: SnaproomError | undefined): void {
    const { calledAgain } = this.#rooms.get(room)!;
    this.#rooms.delete(room);
    if (this.#closed) return;
    if (error) this.#connection.send({ type: 'decline', room });
    else if (calledAgain) this.#load(room);
    this.#connection.flush();
  }

  #lost({ code, message, welcomed }: Loss): void {
    if (code === 'WRONG_VERSION' || code === 'ROOM_FULL') {
      void this.close();
      this.#events.error(new SnaproomError(code satisfies ErrorCode, message), true);
    } else if (!welcomed && !this.#unreachable) {
      this.#unreachable = true;
      this.#events.error(unreachable(this.#url, message), false);
    }
  }
}
