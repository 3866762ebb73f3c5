import { type Entry, idOf } from './entries.js';
import { topicOf } from './keys.js';

/** An audience of up to this many hears of each change at once. */
const SMALL = 8;
/** A larger one hears at most once in this time, and in this much more for each of them. */
const GATHER_MS = 20;
const GATHER_MS_EACH = 0.1;

export interface Listener {
  readonly topics: Set<string>;
  /** The last step whose changes it has been sent, in all its topics. */
  step: number;
}

interface Audience<L> {
  readonly number: number;
  readonly listeners: Set<L>;
  /** The changes that some of them have yet to be sent. */
  readonly recent: Map<string, { entry: Entry; step: number }>;
  /** Set while it gathers. */
  cancelTimer?: () => void;
}

interface AudiencePorts<L> {
  after(ms: number, then: () => void): () => void;
  send(to: readonly L[], entries: Entry[]): void;
}

/** Who holds which topic, and when they hear of its changes. Whoever hears of any hears of all, as of one instant. */
export class Audiences<L extends Listener> {
  readonly #ports: AudiencePorts<L>;
  readonly #byTopic = new Map<string, Audience<L>>();
  /** Those with recent changes. */
  readonly #changed = new Set<Audience<L>>();
  #made = 0;
  #step = 1;

  constructor(ports: AudiencePorts<L>) {
    this.#ports = ports;
  }

  add(listener: L, topic: string): void {
    const audience = this.#byTopic.get(topic) ?? {
      number: ++this.#made,
      listeners: new Set<L>(),
      recent: new Map(),
    };
    this.#byTopic.set(topic, audience);
    audience.listeners.add(listener);
    listener.topics.add(topic);
  }

  remove(listener: L, topic: string): void {
    if (!listener.topics.delete(topic)) return;
    const audience = this.#byTopic.get(topic)!;
    audience.listeners.delete(listener);
    if (audience.listeners.size > 0) return;
    audience.cancelTimer?.();
    this.#byTopic.delete(topic);
    this.#changed.delete(audience);
  }

  /** Takes one step of the agreed state. */
  changed(entries: readonly Entry[]): void {
    const step = ++this.#step;
    for (const entry of entries) {
      const audience = this.#byTopic.get(topicOf(entry.key));
      if (!audience) continue;
      audience.recent.set(idOf(entry), { entry, step });
      this.#changed.add(audience);
    }
  }

  /** The changes that one listener has yet to hear of. The caller sends them. */
  takeFor(listener: L): Entry[] {
    const entries = entriesSince(this.#changedFor(listener), listener.step);
    listener.step = this.#step;
    return entries;
  }

  /** Sends what need not be gathered for any longer. */
  sendDue(): void {
    const due = [...this.#changed].filter(({ cancelTimer }) => !cancelTimer);
    for (const { listeners } of due) this.sendTo(listeners);
    for (const audience of due) {
      audience.recent.clear();
      this.#changed.delete(audience);
      if (audience.listeners.size <= SMALL) continue;
      audience.cancelTimer = this.#ports.after(GATHER_MS + GATHER_MS_EACH * audience.listeners.size, () => {
        audience.cancelTimer = undefined;
        this.sendDue();
      });
    }
  }

  /** Those whose changed topics are the same share one message. */
  sendTo(listeners: Iterable<L>): void {
    const groups = new Map<string, { audiences: Audience<L>[]; to: L[]; step: number }>();
    for (const listener of listeners) {
      if (listener.step === this.#step) continue;
      const audiences = this.#changedFor(listener);
      const key = audiences.map(({ number }) => number).join();
      const group = groups.get(key) ?? { audiences, to: [], step: Infinity };
      groups.set(key, group);
      group.to.push(listener);
      group.step = Math.min(group.step, listener.step);
      listener.step = this.#step;
    }
    for (const { audiences, to, step } of groups.values())
      this.#ports.send(to, entriesSince(audiences, step));
  }

  #changedFor(listener: L): Audience<L>[] {
    if (this.#changed.size <= listener.topics.size)
      return [...this.#changed].filter(({ listeners }) => listeners.has(listener));
    return [...listener.topics]
      .map((topic) => this.#byTopic.get(topic)!)
      .filter((each) => this.#changed.has(each));
  }
}

function entriesSince(audiences: readonly Audience<unknown>[], since: number): Entry[] {
  const entries = [];
  for (const { recent } of audiences)
    for (const { entry, step } of recent.values()) if (step > since) entries.push(entry);
  return entries;
}
