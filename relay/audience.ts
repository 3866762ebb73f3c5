import { pack } from '../lib/wire/channel.js';
import { type Frame, type ToPeer, toPeer } from '../lib/wire/frames.js';
import type { Reason } from './attendee.js';
import type { Link } from './link.js';
import { wrongSecret } from './reasons.js';

/** How the room stands, as its watchers are told. */
export type Notice = Frame<'running' | 'waiting'>;

const NEW_SOURCE = pack(toPeer, { type: 'source' });

const send = (link: Link | undefined, frame: ToPeer): void => link?.send(pack(toPeer, frame));

/**
 * A room's watchers, and the one seat that feeds them. No bytes of a watcher's choosing reach a member: all that it
 * can do is ask for a scan or for its next page.
 */
export class Audience {
  readonly #linkOf: (conn: number) => Link | undefined;
  /** A watcher gets a new number with each source, so late words of an earlier one find nobody. */
  readonly #watchers = new Map<Link, { secret: string; number: number }>();
  readonly #byNumber = new Map<number, Link>();
  #lastNumber = 0;
  #source?: Link;
  #notice?: Notice;
  #secret: string | null = null;

  constructor(linkOf: (conn: number) => Link | undefined) {
    this.#linkOf = linkOf;
  }

  get size(): number {
    return this.#watchers.size;
  }

  has(link: Link): boolean {
    return this.#watchers.has(link);
  }

  arrive(link: Link, secret: string): void {
    this.#watchers.set(link, { secret, number: 0 });
    if (this.#refuse(link)) return;
    link.welcome(0);
    this.#attach(link);
    if (this.#notice) send(link, this.#notice);
  }

  depart(link: Link): void {
    this.#detach(link);
    this.#watchers.delete(link);
  }

  ask(link: Link, want: 'page' | 'scan'): void {
    send(this.#source, { type: 'asked', by: this.#watchers.get(link)!.number, want });
  }

  tell(from: Link, { to, body }: Frame<'tell'>): void {
    if (from !== this.#source) return;
    const told = pack(toPeer, { type: 'told', body });
    if (to === null) for (const link of this.#watchers.keys()) link.send(told);
    else this.#byNumber.get(to)?.send(told);
  }

  update(notice: Notice | undefined, secret: string | null): void {
    if (!notice || notice === this.#notice) return;
    this.#notice = notice;
    this.#secret = secret;
    for (const link of this.#watchers.keys()) this.#refuse(link);
    if (notice.type === 'running') this.#chooseSource(notice);
    if (this.size === 0) return;
    const packed = pack(toPeer, notice);
    for (const link of this.#watchers.keys()) link.send(packed);
  }

  closeAll(reason: Reason): void {
    for (const link of this.#watchers.keys()) this.#close(link, reason);
  }

  // A new source means a new download for everyone, so only a keeper takes over from one that is still there.
  #chooseSource({ seats }: Frame<'running'>): void {
    const keepers = seats.filter((seat) => seat.keeper);
    const suited = keepers.length > 0 ? keepers : seats;
    if (suited.some(({ conn }) => conn === this.#source?.conn)) return;
    for (const link of this.#watchers.keys()) this.#detach(link);
    this.#source = this.#linkOf(suited[0].conn);
    for (const link of this.#watchers.keys()) this.#attach(link);
  }

  #attach(link: Link): void {
    const number = (this.#watchers.get(link)!.number = ++this.#lastNumber);
    this.#byNumber.set(number, link);
    link.send(NEW_SOURCE);
    send(this.#source, { type: 'asked', by: number, want: 'state' });
  }

  #detach(link: Link): void {
    const { number } = this.#watchers.get(link)!;
    if (this.#byNumber.delete(number)) send(this.#source, { type: 'asked', by: number, want: 'nothing' });
  }

  #refuse(link: Link): boolean {
    const { secret } = this.#watchers.get(link)!;
    if (this.#secret === null || this.#secret === secret) return false;
    this.#close(link, wrongSecret(this.#secret, secret));
    return true;
  }

  #close(link: Link, reason: Reason): void {
    link.close(reason);
    this.depart(link);
  }
}
