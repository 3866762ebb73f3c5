// A place in a room for as long as a piece of user interface is mounted. React and the element share it.
import { join, type JoinOptions, type Room, type SnaproomError, type Status } from './browser/index.js';

export type Address = Parameters<typeof join>[0];

/** The arguments of `join`. */
export interface Request {
  url: Address;
  name: string;
  options?: JoinOptions;
}

interface Listener {
  /** `room`, `status` or `error` may have changed, or the room's members. */
  changed(): void;
  failed(error: SnaproomError): void;
}

/** These are about the room's data or the app's code, so a new connection does not mend them. */
const LASTING = new Set(['UNREADABLE_VALUE', 'NAME_CONFLICT', 'CALLBACK_FAILED']);

/** The memberships that were released and have yet to leave. */
const departures = new Map<Membership, Promise<void>>();

/** Functions and stores are often made anew at each render, so only their presence counts. */
function comparable(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(comparable);
  if (value instanceof URL) return comparable(value.href);
  return Object(value) === value ? typeof value : `${typeof value} ${String(value)}`;
}

/** Text that is equal for two requests unless the second calls for joining again. */
export function keyOf({ url, name, options }: Request): string {
  const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
  given.sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify(comparable([url, name, given]));
}

const fields = ({ options }: Request): Record<string, unknown> => ({ ...options });

export class Membership {
  /** Null while an earlier peer is leaving the same room, and for good if `join` refused the request. */
  room: Room | null = null;
  error: SnaproomError | null = null;
  /** The owner may replace it by one with the same key, and the room then calls that one's functions. */
  request: Request;
  #listener?: Listener;
  #leaving = false;

  /** Takes back a membership that was released in this tick for the very same request, or else makes one. */
  static take(request: Request, listener: Listener): Membership {
    const kept = [...departures.keys()].find((membership) => membership.#serves(request));
    if (!kept) return new Membership(request, listener);
    departures.delete(kept);
    kept.#listener = listener;
    return kept;
  }

  private constructor(request: Request, listener: Listener) {
    this.request = request;
    this.#listener = listener;
    // The earlier peer holds this tab's id and store until its last writes are through.
    // Another address may lead to the same relay, so the name alone decides.
    const earlier = [...departures].filter(([other]) => other.request.name === request.name);
    if (earlier.length === 0) this.#join();
    else void Promise.all(earlier.map(([, left]) => left)).then(() => this.#join());
  }

  get status(): Status {
    return this.room?.status ?? (this.error ? 'closed' : 'connecting');
  }

  /** Leaves in a microtask, so that whatever is unmounted along with the owner can still write. */
  release(): void {
    this.#listener = undefined;
    const left = Promise.resolve().then(async () => {
      if (departures.get(this) !== left) return;
      this.#leaving = true;
      await this.room?.leave();
      departures.delete(this);
    });
    departures.set(this, left);
  }

  #serves(request: Request): boolean {
    if (this.#leaving || this.room?.status === 'closed' || keyOf(request) !== keyOf(this.request))
      return false;
    // Another token function or store may stand for another user.
    const own = fields(this.request);
    return Object.entries(fields(request)).every(
      ([name, value]) => Array.isArray(value) || Object.is(value, own[name]),
    );
  }

  #join(): void {
    if (!this.#listener || this.#leaving) return;
    const options = fields(this.request);
    for (const [name, value] of Object.entries(options)) {
      if (typeof value !== 'function') continue;
      options[name] = (...args: unknown[]) => (fields(this.request)[name] as typeof value)(...args);
    }
    try {
      this.#watch((this.room = join(this.request.url, this.request.name, options)));
      // Later, so that the owner has this membership in hand.
      queueMicrotask(() => this.#listener?.changed());
    } catch (error) {
      this.#fail(error as SnaproomError);
    }
  }

  #watch(room: Room): void {
    room.on('status', (status) => {
      if (status === 'live' && this.error && !LASTING.has(this.error.code)) this.error = null;
      this.#listener?.changed();
    });
    room.on('members', () => this.#listener?.changed());
    room.on('error', (error) => this.#fail(error));
  }

  #fail(error: SnaproomError): void {
    this.error = error;
    // Reading `current` can report a value, and a renderer must not be told of changes while it reads.
    queueMicrotask(() => {
      const listener = this.#listener;
      if (!listener) return console.error(error);
      listener.changed();
      listener.failed(error);
    });
  }
}
