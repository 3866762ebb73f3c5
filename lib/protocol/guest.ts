import { type ErrorCode, SnaproomError } from '../common/errors.js';
import { decodeAs, encodeAs } from '../wire/bodies.js';
import type { Frame, Stamp, ToPeer } from '../wire/frames.js';
import { type Report, report, type Request, request } from '../wire/guests.js';
import { proposal } from '../wire/proposal.js';
import { type Address, compareVersions, Entries, type Entry, idOf, unwritten } from './entries.js';
import type { Interests } from './interests.js';
import { topicOf } from './keys.js';
import type { Operations } from './operations.js';
import type { PeerPorts } from './peer.js';
import { appliedBy, receiptAddress } from './receipts.js';
import type { Replica } from './replica.js';
import { scopeOf } from './scopes.js';
import { addToDigest } from './sketch.js';
import { isInTopic } from './topics.js';
import { living, Watcher } from './watcher.js';
import type { Sender } from './write.js';

type Place = Omit<Report, 'entries' | 'digest'>;

/** What a guest has to do with one source. */
interface Attachment {
  readonly number: number;
  /** Its first request has been answered. */
  inStep: boolean;
  /** The one request under way, and the id of its scan. */
  asked?: { request: Request; scan: number };
  /** What has come since the last state that was whole. */
  readonly staged: Map<string, Entry>;
  downloading: boolean;
}

/** A peer with no seat that may propose. It holds the topics that it uses, and learns its verdicts, from a source. */
export class Guest {
  readonly serving = false;
  readonly #held: Entries;
  readonly #operations: Operations;
  readonly #ports: PeerPorts;
  readonly #interests: Interests;
  readonly #id: string;
  readonly #receipt: Address;
  /** It takes over on a connection whose relay or epoch has no guests. */
  readonly #watcher: Watcher;
  /** The subtotal that this connection is lent. */
  #subtotal: number | null = null;
  #attachment?: Attachment;
  #running?: Frame<'running'>;
  /** Where the room was when it was as this guest holds it. */
  #at?: Place;
  /** The epoch up to which its writes in flight have been settled. */
  #settledIn = 0;
  #scans = 0;

  constructor(
    replica: Replica,
    operations: Operations,
    ports: PeerPorts,
    interests: Interests,
    stamp: Stamp,
  ) {
    this.#held = replica.held;
    this.#operations = operations;
    this.#ports = ports;
    this.#interests = interests;
    this.#id = stamp.id;
    this.#receipt = receiptAddress(stamp);
    this.#watcher = new Watcher(replica, operations, {
      ...ports,
      agreed: (changed) => {
        const arrived = interests.whole ? [] : interests.wanted;
        [interests.whole, this.#at] = [true, undefined];
        ports.agreed(changed, arrived);
      },
    });
  }

  receive(frame: ToPeer): void {
    if (frame.type === 'welcome')
      [this.#subtotal, this.#operations.frameBytes] = [frame.subtotal, frame.frameBytes];
    if (this.#subtotal === null) return this.#watcher.receive(frame);
    switch (frame.type) {
      case 'source':
        this.#attachment = { number: frame.as, inStep: false, staged: new Map(), downloading: false };
        return this.#operations.restartScans();
      case 'running':
        this.#running = frame;
        return this.#announce();
      case 'waiting':
        this.#running = undefined;
        return this.#ports.waiting([], frame);
      case 'reported':
        return this.#attachment && this.#read(this.#attachment, frame);
      case 'refused':
        return this.#operations.writes.refused(new SnaproomError(frame.code as ErrorCode, frame.message));
    }
  }

  flush(): void {
    if (this.#subtotal === null) return this.#watcher.flush();
    const attachment = this.#attachment;
    if (!attachment) return;
    const { writes, frameBytes } = this.#operations;
    const settled = attachment.inStep && this.#settledIn === this.#at!.epoch;
    if (settled && writes.waiting) writes.start(this.#sender(), frameBytes);
    if (!attachment.asked) this.#request(attachment);
  }

  recover(): void {}

  disconnected(): void {
    this.#watcher.disconnected();
    this.#attachment = this.#running = undefined;
  }

  #request(attachment: Attachment, unwanted: string[] = []): void {
    const interests = this.#interests;
    const { inStep } = attachment;
    const at = this.#at;
    let scan = 0;
    this.#operations.startScans(() => (scan = ++this.#scans));
    if (inStep && !scan && !interests.changed && this.#settledIn === at!.epoch) return;
    interests.changed = false;
    const { wanted, held } = interests;
    const has = (topic: string): boolean => at !== undefined && held.has(topic);
    const kept = new Set(wanted);
    const asked: Request = {
      scan: scan > 0,
      use: wanted.filter((topic) => !has(topic)),
      resume: inStep ? [] : wanted.filter(has),
      since: at && !inStep ? { epoch: at.epoch, count: at.count } : null,
      drop: inStep ? [...held].filter((topic) => !kept.has(topic)) : unwanted,
    };
    attachment.asked = { request: asked, scan };
    this.#ports.send({ type: 'request', as: attachment.number, body: encodeAs(request, asked) });
    if (inStep && asked.drop.length > 0) this.#drop(new Set(asked.drop));
  }

  #read(attachment: Attachment, { kind, body }: Frame<'reported'>): void {
    let message: Report;
    try {
      message = decodeAs(report, body);
    } catch {
      return this.#ports.reconnect('a member sent something unreadable');
    }
    const { entries, digest, ...at } = message;
    for (const entry of entries) attachment.staged.set(idOf(entry), entry);
    if (kind === 'page') {
      attachment.downloading = true;
      return this.#ports.send({ type: 'ask', want: 'page', as: attachment.number });
    }
    if (kind === 'part' || (kind === 'changes' && (attachment.downloading || !attachment.inStep))) return;
    const staged = [...attachment.staged.values()];
    attachment.staged.clear();
    if (kind === 'answer') return this.#takeAnswer(attachment, staged, at, digest);
    this.#apply(
      staged.filter((entry) => this.#holds(entry)),
      at,
    );
    this.#takeReceipt(staged);
  }

  #takeAnswer(attachment: Attachment, staged: Entry[], at: Place, digest: number): void {
    const {
      request: { use, resume },
      scan,
    } = attachment.asked!;
    const interests = this.#interests;
    const isFirst = !attachment.inStep;
    attachment.asked = undefined;
    attachment.downloading = false;
    let changed: Entry[];
    if (isFirst) {
      const state = this.#resumed(new Set(use), new Set(resume), staged, digest);
      // Something was removed and forgotten, or merged in, while it was away.
      if (!state) return this.#startAfresh(attachment, [...use, ...resume]);
      [interests.held, interests.whole] = [new Set([...use, ...resume]), false];
      changed = state.lackedBy(this.#held, true);
    } else {
      for (const topic of use) interests.held.add(topic);
      changed = staged.filter((entry) => this.#holds(entry));
    }
    attachment.inStep = true;
    this.#apply(changed, at, use);
    if (isFirst || this.#settledIn < at.epoch) this.#settle(staged, at);
    else this.#takeReceipt(staged);
    this.#operations.finishScans(scan);
    if (isFirst) this.#announce();
  }

  /** The state after a first answer, unless the topics that it resumed have come out wrong. */
  #resumed(
    use: Set<string>,
    resume: Set<string>,
    staged: readonly Entry[],
    digest: number,
  ): Entries | undefined {
    const state = new Entries();
    const isResumed = (entry: Entry): boolean => resume.has(topicOf(entry.key));
    for (const entry of this.#held) if (isResumed(entry) && scopeOf(entry) !== 'ephemeral') state.set(entry);
    for (const entry of staged) {
      if (isInTopic(entry) && (isResumed(entry) || use.has(topicOf(entry.key)))) state.set(living(entry));
    }
    return [...state].filter(isResumed).reduce((sum, entry) => addToDigest(sum, entry), 0) === digest
      ? state
      : undefined;
  }

  #startAfresh(attachment: Attachment, topics: string[]): void {
    this.#at = undefined;
    this.#operations.restartScans();
    const kept = new Set(this.#interests.wanted);
    this.#request(
      attachment,
      topics.filter((topic) => !kept.has(topic)),
    );
  }

  #apply(entries: readonly Entry[], at: Place, arrived?: readonly string[]): void {
    // Those who share a message may have had different parts of it.
    const changed = entries
      .map(living)
      .filter((entry) => compareVersions(entry, this.#held.get(entry)) !== 0);
    for (const entry of changed) this.#held.set(entry);
    // With nothing in flight, a new epoch leaves nothing to settle, unless it has come through a merge.
    const isCalm = this.#operations.writes.proposal === undefined && at.mergedAfter === this.#at?.mergedAfter;
    if (isCalm && this.#settledIn === this.#at!.epoch && at.lineage === this.#at!.lineage)
      this.#settledIn = at.epoch;
    this.#at = at;
    this.#ports.agreed(changed, arrived);
  }

  #drop(topics: Set<string>): void {
    for (const topic of topics) this.#interests.held.delete(topic);
    const gone = [...this.#held].filter(({ key }) => topics.has(topicOf(key)));
    this.#apply(gone.map(unwritten), this.#at!);
  }

  #holds(entry: Entry): boolean {
    return isInTopic(entry) && this.#interests.held.has(topicOf(entry.key));
  }

  #takeReceipt(entries: readonly Entry[]): void {
    const { writes } = this.#operations;
    const receipt = entries.findLast((entry) => scopeOf(entry) === 'receipt');
    // A receipt from before a new epoch may have come by a merge, so that is left to `#settle`.
    if (!receipt || writes.proposal === undefined || this.#settledIn !== this.#at!.epoch) return;
    const applied = appliedBy(receipt, writes.proposal);
    if (applied !== undefined) writes.finish(applied);
  }

  /** The relay drops a proposal of an older epoch, or from before a first request. So this has its verdict, or none will. */
  #settle(entries: readonly Entry[], at: Place): void {
    const known = new Entries();
    for (const entry of entries) if (!isInTopic(entry)) known.set(entry);
    this.#settledIn = at.epoch;
    this.#operations.writes.resume(known, at, true);
  }

  #sender(): Sender {
    const { epoch, count, lineage } = this.#at!;
    return {
      owner: this.#id,
      origin: { lineage, epoch, seatKey: `${lineage.toString(36)}.g${this.#subtotal}`, sequenced: true },
      held: this.#held,
      sequencer: {
        receipt: this.#receipt,
        agreed: this.#held,
        agreedUpTo: () => count,
        propose: (body, turn, reserve) =>
          this.#ports.send({ type: 'propose', epoch, turn, body: encodeAs(proposal, body), reserve }),
      },
    };
  }

  #announce(): void {
    if (!this.#attachment?.inStep || !this.#running) return;
    const { epoch, seats, recovered, sequencedSince } = this.#running;
    this.#running = { ...this.#running, recovered: false };
    this.#ports.opened(epoch, seats, recovered, sequencedSince);
  }
}
