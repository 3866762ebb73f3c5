import { decodeAs, encodeAs } from '../../lib/wire/bodies.js';
import { pack } from '../../lib/wire/channel.js';
import { type Frame, toPeer } from '../../lib/wire/frames.js';
import { request, unpackNumbers } from '../../lib/wire/guests.js';
import { limits } from '../../lib/wire/limits.js';
import { malformed } from '../../lib/wire/schema.js';
import type { Connection } from '../connections/connection.js';
import { type Guest, send } from './guest.js';

/** Longer than any object's prefix. */
const TOPIC_LENGTH = limits.nameBytes + 8;
/** A guest skips once this much waits in its socket, also if it reports nothing. */
const BEHIND_BYTES = 2 * 1024 * 1024;
/** The same for one that is downloading. */
const FAR_BEHIND_BYTES = 4 * BEHIND_BYTES;
/** What counts toward a user's downloads. A new connection may leave a receipt, so its first request costs more. */
const COSTS = { connection: 10, topicsEach: 64, bytesEach: 64 * 1024 };
/** A request that only asks for a scan is no longer than this. */
const SCAN_BYTES = 16;

interface Feed {
  readonly guest: Guest;
  readonly topics: Set<string>;
  /** A request of its is under way. It may have one at a time. */
  requesting: boolean;
  /** The pages that it has been sent and has not asked beyond. */
  pages: number;
  /** The source has heard of it. */
  known: boolean;
}

interface FeedPorts {
  /** A number that no guest or watcher of this room has had. */
  newNumber(): number;
  /** It will settle from the answer to this request, so what it has proposed before must go no further. */
  firstRequest(guest: Guest): void;
}

/** Passes guests' requests to the source and its reports back. A guest that falls behind is taken off, and resumes. */
export class Feeds {
  readonly #ports: FeedPorts;
  readonly #byNumber = new Map<number, Feed>();
  source?: Connection;

  constructor(ports: FeedPorts) {
    this.#ports = ports;
  }

  guestWith(number: number): Guest | undefined {
    return this.#byNumber.get(number)?.guest;
  }

  /** Gives a guest the source, unless it has it already or its link is still busy with what it was sent. */
  attach(guest: Guest): void {
    if (guest.number > 0 || !this.source || isBehind(guest)) return;
    guest.number = this.#ports.newNumber();
    this.#byNumber.set(guest.number, { guest, topics: new Set(), requesting: false, pages: 0, known: false });
    send(guest.connection, { type: 'source', as: guest.number });
  }

  detach(guest: Guest): void {
    const { number } = guest;
    if (this.#byNumber.get(number)?.known) send(this.source, { type: 'asked', by: number, want: 'nothing' });
    this.#byNumber.delete(number);
    guest.number = 0;
    guest.account.downloads.cancel(guest);
  }

  request(guest: Guest, { as, body }: Frame<'request'>): void {
    const feed = as === guest.number ? this.#byNumber.get(as) : undefined;
    if (!feed) return;
    if (feed.requesting) throw malformed('a request came before the last was answered');
    const asked = decodeAs(request, body, 2 * limits.guestObjects + 16);
    const added = [...asked.use, ...asked.resume];
    for (const topic of asked.drop) feed.topics.delete(topic);
    for (const topic of added) feed.topics.add(topic);
    const unfit = [...added, ...asked.drop].some(({ length }) => length > TOPIC_LENGTH);
    if (unfit || feed.topics.size > limits.guestObjects || new Set(added).size < added.length) {
      throw malformed('a request is out of range');
    }
    if (!feed.known) this.#ports.firstRequest(guest);
    Object.assign(feed, { requesting: true, pages: 0 });
    const pass = (): number => {
      const first = !guest.hasRequested;
      feed.known = guest.hasRequested = true;
      const { id, instance } = guest;
      send(this.source, {
        type: 'requested',
        by: as,
        guest: { id, instance },
        body: encodeAs(request, asked),
      });
      return (
        (first ? COSTS.connection : 1) +
        (added.length + asked.drop.length) / COSTS.topicsEach +
        body.length / COSTS.bytesEach
      );
    };
    if (feed.known && added.length === 0 && body.length <= SCAN_BYTES) pass();
    else guest.account.downloads.run(guest, pass);
  }

  ask(guest: Guest, { want, as }: Frame<'ask'>): void {
    if (want !== 'page') throw malformed('a guest asks only for pages');
    const feed = as === guest.number ? this.#byNumber.get(as) : undefined;
    if (!feed?.requesting || feed.pages === 0) return;
    feed.pages--;
    guest.account.downloads.run(guest, () => {
      send(this.source, { type: 'asked', by: as, want });
      return 1;
    });
  }

  report({ to, kind, body }: Frame<'report'>): void {
    const reported = pack(toPeer, { type: 'reported', kind, body });
    for (const number of unpackNumbers(to)) {
      const feed = this.#byNumber.get(number);
      if (!feed) continue;
      // A download is paced by its pages, and would never end if it could be cut short for being slow.
      const { connection, account } = feed.guest;
      if (feed.requesting ? connection.socket.bufferedAmount > FAR_BEHIND_BYTES : isBehind(feed.guest)) {
        this.detach(feed.guest);
        continue;
      }
      if (kind === 'page') feed.pages++;
      if (kind === 'answer') feed.requesting = false;
      if (kind === 'page' || kind === 'answer')
        account.downloads.charge(Math.floor(body.length / COSTS.bytesEach));
      connection.send(reported);
    }
  }
}

function isBehind({ connection }: Guest): boolean {
  return connection.lag!.lagging || connection.socket.bufferedAmount > BEHIND_BYTES;
}
