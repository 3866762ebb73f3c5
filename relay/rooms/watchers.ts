import { pack } from '../../lib/wire/channel.js';
import { type Frame, toPeer, type ToPeer } from '../../lib/wire/frames.js';
import { type Reason, wrongSecret } from '../common/reasons.js';
import type { Connection } from '../connections/connection.js';
import type { Notice } from '../epochs/handover.js';

/** Downloads that may be starting at once. Each costs the source a pass over its whole state. */
const STARTS = 8;

interface Watcher {
  readonly secret: string;
  /** It is new with each source, so what was said to or by an earlier one finds nobody. */
  number: number;
  /** It may ask once for each answer that it was given, so it cannot flood the source. */
  credit: number;
}

const send = (connection: Connection | undefined, frame: ToPeer): void =>
  connection?.send(pack(toPeer, frame));

/**
 * A room's watchers, and the one seat that feeds them. No bytes of a watcher's choosing reach a member: all that it
 * can do is ask for a scan or for its next page.
 */
export class Watchers {
  readonly #connectionOf: (conn: number) => Connection | undefined;
  readonly #watchers = new Map<Connection, Watcher>();
  readonly #byNumber = new Map<number, Connection>();
  /** The numbers of those who wait for the state, and of those whose download began in this tick and goes on. */
  readonly #queued = new Set<number>();
  readonly #starting = new Set<number>();
  #lastNumber = 0;
  #source?: Connection;
  #notice?: Notice;
  #secret: string | null = null;

  constructor(connectionOf: (conn: number) => Connection | undefined) {
    this.#connectionOf = connectionOf;
  }

  get size(): number {
    return this.#watchers.size;
  }

  /** The seat that feeds watchers and guests. */
  get source(): Connection | undefined {
    return this.#source;
  }

  newNumber(): number {
    return ++this.#lastNumber;
  }

  has(connection: Connection): boolean {
    return this.#watchers.has(connection);
  }

  arrive(connection: Connection, secret: string): void {
    this.#watchers.set(connection, { secret, number: 0, credit: 0 });
    if (this.#refuse(connection)) return;
    connection.welcome();
    this.#attach(connection);
    if (this.#notice) send(connection, this.#notice);
  }

  depart(connection: Connection): void {
    this.#detach(connection);
    this.#watchers.delete(connection);
  }

  ask(connection: Connection, { want, as }: Frame<'ask'>): void {
    const watcher = this.#watchers.get(connection)!;
    if (as !== watcher.number || watcher.credit === 0) return;
    watcher.credit--;
    send(this.#source, { type: 'asked', by: watcher.number, want });
  }

  tell(from: Connection, { to, body, inStep }: Frame<'tell'>): void {
    if (from !== this.#source) return;
    const told = pack(toPeer, { type: 'told', body });
    if (to === null) return this.#watchers.forEach((_, connection) => connection.send(told));
    const connection = this.#byNumber.get(to);
    if (!connection) return;
    this.#watchers.get(connection)!.credit++;
    connection.send(told);
    if (inStep && this.#starting.delete(to)) this.#startDownloads();
  }

  tick(): void {
    this.#starting.clear();
    this.#startDownloads();
  }

  update(notice: Notice | undefined, secret: string | null): void {
    if (secret !== this.#secret) {
      this.#secret = secret;
      for (const connection of this.#watchers.keys()) this.#refuse(connection);
    }
    if (!notice || notice === this.#notice) return;
    this.#notice = notice;
    if (notice.type === 'running') this.#chooseSource(notice);
    if (this.size === 0) return;
    const packed = pack(toPeer, notice);
    for (const connection of this.#watchers.keys()) connection.send(packed);
  }

  closeAll(reason: Reason): void {
    for (const connection of this.#watchers.keys()) this.close(connection, reason);
  }

  // A new source means a new download for everyone, so only a keeper takes over from one that is still there.
  #chooseSource({ seats }: Frame<'running'>): void {
    const keepers = seats.filter((seat) => seat.keeper);
    const suited =
      [keepers.filter((seat) => seat.counted), keepers].find(({ length }) => length > 0) ?? seats;
    if (suited.some(({ conn }) => conn === this.#source?.conn)) return;
    for (const connection of this.#watchers.keys()) this.#detach(connection);
    this.#source = this.#connectionOf(suited[0].conn);
    this.#starting.clear();
    for (const connection of this.#watchers.keys()) this.#attach(connection);
  }

  #attach(connection: Connection): void {
    const number = this.newNumber();
    Object.assign(this.#watchers.get(connection)!, { number, credit: 0 });
    this.#byNumber.set(number, connection);
    send(connection, { type: 'source', as: number });
    this.#queued.add(number);
    this.#startDownloads();
  }

  #startDownloads(): void {
    for (const by of this.#queued) {
      if (!this.#source || this.#starting.size >= STARTS) return;
      this.#queued.delete(by);
      this.#starting.add(by);
      send(this.#source, { type: 'asked', by, want: 'state' });
    }
  }

  #detach(connection: Connection): void {
    const { number } = this.#watchers.get(connection)!;
    this.#queued.delete(number);
    if (this.#byNumber.delete(number)) send(this.#source, { type: 'asked', by: number, want: 'nothing' });
  }

  #refuse(connection: Connection): boolean {
    const { secret } = this.#watchers.get(connection)!;
    if (this.#secret === null || this.#secret === secret) return false;
    this.close(connection, wrongSecret(this.#secret, secret));
    return true;
  }

  close(connection: Connection, reason: Reason): void {
    connection.close(reason);
    this.depart(connection);
  }
}
