import { decodeAs, encodeAs } from '../wire/bodies.js';
import type { Frame, Usage } from '../wire/frames.js';
import { packNumbers, report, type Request, request } from '../wire/guests.js';
import { fillOf, limits } from '../wire/limits.js';
import { accountOf } from '../wire/names.js';
import { proposal } from '../wire/proposal.js';
import { Audiences, type Listener } from './audiences.js';
import { type Address, compareVersions, type Entry, sizeOf } from './entries.js';
import type { Epoch, EpochPorts } from './epoch.js';
import { HORIZON } from './forgetting.js';
import { growthOf } from './growth.js';
import type { Operations, Scan } from './operations.js';
import { receiptAddress } from './receipts.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { joinDigests } from './sketch.js';
import { isInTopic, Topics } from './topics.js';
import { paginate, WINDOW } from './transfer.js';
import type { Ancestry } from './verdict.js';

export interface GuestSourcePorts extends Pick<EpochPorts, 'send' | 'wake'> {
  after(ms: number, then: () => void): () => void;
}

interface Guest extends Listener {
  readonly number: number;
  readonly account: string;
  readonly receipt: Address;
  scan?: Scan;
  /** What is left to send for its request. `next` did not fit the last page. */
  download?: { request: Request; entries: Iterator<Entry | null>; next?: Entry | null };
}

/** The entries that are looked at for one page. */
const PAGE_ENTRIES = 8192;

/** The guests that one frame is for. */
const MOST_RECEIVERS = 4096;

/** Feeds a room's guests from one seat: the topics that each holds, as of one instant, and its receipts. */
export class GuestSource {
  readonly #replica: Replica;
  readonly #operations: Operations;
  readonly #ports: GuestSourcePorts;
  readonly #guests = new Map<number, Guest>();
  /** By the owner of their receipts. */
  readonly #byReceipt = new Map<string, Guest>();
  readonly #audiences: Audiences<Guest>;
  /** What waits until the sequence is agreed as far as it was held, by its guest or its frame. */
  readonly #unsettled = new Map<object, { epoch?: Epoch; held: number; then(): void }>();
  /** Made for the first guest, and kept up from then on. */
  #topics?: Topics;
  /** The epoch of the agreed state, also while the next is being opened. */
  #last?: { epoch: Epoch; ancestry: Ancestry };
  #announced?: Epoch;

  constructor(replica: Replica, operations: Operations, ports: GuestSourcePorts) {
    this.#replica = replica;
    this.#operations = operations;
    this.#ports = ports;
    this.#audiences = new Audiences({
      after: ports.after,
      send: (to, entries) => this.#send(to, 'changes', entries),
    });
  }

  /** The next call of `agreed` brings this epoch's base. */
  opened(epoch: Epoch, ancestry: Ancestry): void {
    this.#last = { epoch, ancestry };
  }

  /** The relay has checked the body, and passes on one request of a guest at a time. */
  requested({ by, guest: stamp, body }: Frame<'requested'>): void {
    const asked = decodeAs(request, body);
    const known = this.#guests.get(by);
    const guest = known ?? {
      number: by,
      account: accountOf(stamp.id),
      receipt: receiptAddress(stamp),
      topics: new Set<string>(),
      step: 0,
    };
    this.#guests.set(by, guest);
    for (const topic of asked.drop) this.#audiences.remove(guest, topic);
    if (known && !asked.scan && this.#byReceipt.get(guest.receipt.owner) === guest)
      return this.#answer(guest, asked);
    // The scan keeps a guest that comes from another source from going back.
    const done = (): void => {
      guest.scan = undefined;
      if (known) return this.#answer(guest, asked);
      // A proposal from its last connection may be sequenced, and not yet in any view.
      this.#onceSettled(guest, () => this.#answer(guest, asked));
    };
    this.#operations.addScan((guest.scan = { done }));
  }

  asked({ by, want }: Frame<'asked'>): void {
    const guest = this.#guests.get(by);
    if (guest && want === 'page') this.#sendPage(guest);
    if (guest && want === 'nothing') this.#forget(guest);
  }

  /** The user's earlier proposals must be in the state that this one is weighed against. */
  weigh(frame: Frame<'weigh'>): void {
    const { number, id, body } = frame;
    this.#onceSettled(frame, () => {
      const growth = growthOf(decodeAs(proposal, body), id, {
        get: (address) => this.#replica.agreedAt(address),
      });
      this.#ports.send({ type: 'weighed', number, ...growth, usage: this.#usageOf(accountOf(id)) });
    });
  }

  agreed(changed: readonly Entry[]): void {
    const isNewEpoch = this.#announced !== this.#last?.epoch;
    this.#announced = this.#last?.epoch;
    if (!this.#topics) return this.#runSettled();
    const inTopics = changed.filter(isInTopic);
    for (const entry of inTopics) this.#topics.set(entry);
    this.#audiences.changed(inTopics);
    for (const entry of changed) {
      const guest = scopeOf(entry) === 'receipt' && this.#byReceipt.get(entry.owner);
      if (guest) this.#send([guest], 'changes', [...this.#audiences.takeFor(guest), entry], true);
    }
    if (isNewEpoch) this.#audiences.sendTo(this.#byReceipt.values());
    this.#audiences.sendDue();
    this.#runSettled();
  }

  forgetAll(): void {
    for (const guest of this.#guests.values()) this.#forget(guest);
    this.#unsettled.clear();
    this.#topics = undefined;
  }

  #onceSettled(key: object, then: () => void): void {
    const epoch = this.#last?.epoch;
    this.#unsettled.set(key, { epoch, held: epoch?.progress.held ?? Infinity, then });
    this.#runSettled();
  }

  #runSettled(): void {
    for (const [key, { epoch, held, then }] of this.#unsettled) {
      if (epoch === this.#last?.epoch && (epoch?.progress.agreed ?? 0) < held) return;
      this.#unsettled.delete(key);
      then();
    }
  }

  /** Changes go on being sent during a download, so pages can be read from the present state. */
  #answer(guest: Guest, asked: Request): void {
    this.#byReceipt.set(guest.receipt.owner, guest);
    for (const topic of [...asked.use, ...asked.resume]) this.#audiences.add(guest, topic);
    guest.download = { request: asked, entries: this.#entriesFor(asked) };
    for (let page = 0; page < WINDOW; page++) this.#sendPage(guest);
  }

  /** Gives `null` for each entry that it passes over, so that a walk which finds nothing is paced too. */
  *#entriesFor({ use, resume, since }: Request): Iterator<Entry | null> {
    const entriesOf = (topic: string): Iterable<Entry> => this.#index().get(topic)?.entries.values() ?? [];
    for (const topic of use) for (const entry of entriesOf(topic)) yield entry.bytes && entry;
    for (const topic of resume)
      for (const entry of entriesOf(topic)) yield !since || mayBeNew(entry, since) ? entry : null;
  }

  #sendPage(guest: Guest): void {
    const { download } = guest;
    if (!download) return;
    const page: Entry[] = [];
    const take = (): Entry | null | undefined => download.entries.next().value as Entry | null | undefined;
    // Read again, since it may have changed while it waited.
    let next = download.next ? this.#replica.agreedAt(download.next) : take();
    let free = Math.min(limits.pageBytes, fillOf(this.#operations.frameBytes));
    for (let seen = 0; next !== undefined && seen < PAGE_ENTRIES; seen++, next = take()) {
      if (!next) continue;
      if (page.length > 0 && sizeOf(next) > free) break;
      page.push(next);
      free -= sizeOf(next);
    }
    download.next = next;
    if (next !== undefined) return this.#send([guest], 'page', page);
    guest.download = undefined;
    const settling = [guest.receipt, HORIZON].map((address) => this.#replica.agreedAt(address));
    const digest = download.request.resume.reduce(
      (sum, topic) => joinDigests(sum, this.#index().get(topic)?.digest ?? 0),
      0,
    );
    this.#send([guest], 'answer', [...page, ...this.#audiences.takeFor(guest), ...settling], true, digest);
  }

  #send(
    to: readonly Guest[],
    last: Frame<'report'>['kind'],
    all: Entry[],
    withUsage = false,
    digest = 0,
  ): void {
    const { epoch, ancestry } = this.#last!;
    const at = { epoch: epoch.number, count: epoch.progress.count, ...ancestry, digest };
    const pages = last === 'page' ? [all] : paginate(all, this.#operations.frameBytes);
    for (const entries of pages) {
      const kind = entries === pages.at(-1) ? last : 'part';
      const body = encodeAs(report, { entries, ...at });
      const usage = withUsage ? this.#usageOf(to[0].account) : null;
      for (let from = 0; from < to.length; from += MOST_RECEIVERS) {
        const numbers = to.slice(from, from + MOST_RECEIVERS).map(({ number }) => number);
        this.#ports.send({ type: 'report', to: packNumbers(numbers), kind, body, usage });
      }
    }
    this.#ports.wake();
  }

  #usageOf(account: string): Usage {
    const { number, progress } = this.#last!.epoch;
    const roomBytes = this.#replica.held.usedBytes;
    return { epoch: number, values: progress.agreed, userBytes: this.#index().bytesOf(account), roomBytes };
  }

  #index(): Topics {
    return (this.#topics ??= new Topics(this.#replica.agreed()));
  }

  #forget(guest: Guest): void {
    if (guest.scan) this.#operations.dropScan(guest.scan);
    for (const topic of guest.topics) this.#audiences.remove(guest, topic);
    if (this.#byReceipt.get(guest.receipt.owner) === guest) this.#byReceipt.delete(guest.receipt.owner);
    this.#unsettled.delete(guest);
    this.#guests.delete(guest.number);
  }
}

/** Whether a guest that held the state at this place in a sequence may lack an entry. It checks by the digest. */
function mayBeNew(entry: Entry, since: NonNullable<Request['since']>): boolean {
  const scope = scopeOf(entry);
  // Ephemeral entries go with no marker, and a member's slots have versions of their own.
  if (scope === 'ephemeral') return true;
  return (
    compareVersions(entry, since) > 0 ||
    (scope === 'own' && entry.by === undefined && entry.epoch === since.epoch)
  );
}
