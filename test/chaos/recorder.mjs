// Turns the peers' logs into one history. A life is one process of a Node peer, or one load of a tab's page.

import { now, Offset } from './clock.mjs';
import { isObjectWrite } from './load.mjs';

/** Each life has this many values reserved, above those of all earlier lives. */
const VALUES_PER_LIFE = 1e9;
/** More writes than a peer can make while its log is on the way. */
const MOST_UNLOGGED = 500;

class Life {
  status = 'starting';
  finished = false;
  succeeded = 0;
  /** Batches of notes. */
  received = 0;
  /** The number of the last call that was announced. */
  heard = -1;
  operations = [];
  /** When it was known to be over. */
  end = null;
  #recorder;
  #open = new Map();
  #holds = new Map();
  #notes = 0;
  #lastTime;
  #nextValue;
  #snapshot;
  #snapshotText;

  constructor(recorder, number, peer, runtime, role) {
    Object.assign(this, { number, peer, runtime, role, start: now() });
    this.#recorder = recorder;
    this.#nextValue = this.firstValue = number * VALUES_PER_LIFE + 1;
    if (runtime === 'tab') this.offset = new Offset();
  }

  get isWriting() {
    return this.end === null && [...this.#open.values()].some(({ kind }) => kind === 'update');
  }

  /** Says whether a call was announced, which waits to be told of `heard`. */
  read(text) {
    const receivedAt = now();
    const { heard } = this;
    this.received++;
    for (const [type, time, ...details] of JSON.parse(text)) {
      this.offset?.observe(type === 'clock' ? details[0] : this.start, time, receivedAt);
      this.#lastTime = time;
      this.#note(type, time, ++this.#notes, details);
    }
    return this.heard > heard;
  }

  close() {
    this.end ??= now();
  }

  /** `from` and `to` are places in the log, which order one life's calls with no clock. */
  #note(type, time, place, [first, second, third]) {
    const { peer, number: life } = this;
    if (type === 'call' && this.#open.has(first)) {
      Object.assign(this.#open.get(first), { start: time, from: place });
    } else if (type === 'call' || type === 'announced') {
      if (type === 'announced') this.heard = first;
      const operation = { ...second, peer, life, start: time, end: null, from: place };
      if (second.kind === 'update') this.#nextValue = second.value + 1;
      this.#open.set(first, operation);
      this.operations.push(operation);
    } else if (type === 'done') {
      const operation = Object.assign(this.#take(first), { end: time, to: place });
      if (operation.kind === 'scan') operation.snapshot = this.#share(second);
      else Object.assign(operation, second);
      this.#recorder.countUse(operation, this);
      this.succeeded++;
      this.#recorder.succeeded[this.runtime]++;
      this.#recorder.lastSuccessAt = Math.max(this.#recorder.lastSuccessAt, this.#earliest(time));
    } else if (type === 'failed') {
      Object.assign(this.#take(first), { failedAt: time, code: second, outcome: third ?? undefined });
    } else if (type === 'holding') {
      this.#holds.set(first, {
        object: 'lock',
        kind: 'hold',
        peer,
        life,
        token: first,
        start: time,
        end: null,
      });
      this.operations.push(this.#holds.get(first));
    } else if (type === 'held') {
      this.#recorder.countUse(Object.assign(this.#holds.get(first), second), this);
    } else if (type === 'pushed') {
      this.operations.push({ kind: 'push', peer, life, end: time, to: place, snapshot: this.#share(first) });
    } else if (type === 'status') {
      this.status = first === 'waiting' ? `waiting for ${second.join(' and ')}` : first;
      this.#recorder.say(peer, this.status);
      if (first === 'closed') this.#recorder.problem(peer, 'The room closed.');
    } else if (type === 'problem') {
      this.#recorder.problem(peer, first);
    } else if (type === 'finished') {
      this.finished = true;
    }
  }

  #take(number) {
    const operation = this.#open.get(number);
    this.#open.delete(number);
    return operation;
  }

  /** Scans that end together are equal, and one copy is enough. */
  #share(snapshot) {
    const text = JSON.stringify(snapshot);
    if (text !== this.#snapshotText) [this.#snapshot, this.#snapshotText] = [snapshot, text];
    return this.#snapshot;
  }

  #earliest(time) {
    return this.offset?.earliest(time) ?? time;
  }

  #latest(time) {
    return this.offset?.latest(time) ?? time;
  }

  /** Moves the operations to the common clock, widened by its error, and describes the life. Call it once. */
  settle() {
    for (const operation of this.operations) {
      if (operation.kind === 'hold') {
        // Holds must not overlap, so the error narrows them.
        operation.start = this.#latest(operation.start);
        if (operation.end !== null) operation.end = this.#earliest(operation.end);
        continue;
      }
      if (operation.kind !== 'push') operation.start = this.#earliest(operation.start);
      if (operation.end !== null) operation.end = this.#latest(operation.end);
      if (operation.code) operation.failedAt = this.#latest(operation.failedAt);
    }
    const { number, peer, runtime, role, start, end } = this;
    const heard = this.#lastTime !== undefined;
    return {
      ...{ number, peer, runtime, role, start, end },
      clockErrorMs: heard ? this.#latest(0) - this.#earliest(0) : 0,
      clockDrifted: this.offset?.low > this.offset?.high,
      // A kill may cut off the end of the log. Any of these values may have been written after that.
      unlogged: {
        after: heard ? this.#earliest(this.#lastTime) : start,
        from: this.#nextValue,
        to: this.finished ? 0 : this.#nextValue + MOST_UNLOGGED,
      },
    };
  }
}

export class Recorder {
  lives = [];
  faults = [];
  /** What went wrong outside the history, such as a process that died by itself. */
  problems = [];
  messages = [];
  succeeded = { node: 0, tab: 0 };
  /** By object, the writes that were acknowledged. */
  objectWrites = {};
  /** Those of guests, by where they ran. */
  guestWrites = { node: 0, tab: 0 };
  lastSuccessAt = -Infinity;

  begin(peer, runtime, role) {
    const life = new Life(this, this.lives.length, peer, runtime, role);
    this.lives.push(life);
    return life;
  }

  countUse(operation, { role, runtime }) {
    if (!isObjectWrite(operation)) return;
    this.objectWrites[operation.object] = (this.objectWrites[operation.object] ?? 0) + 1;
    if (role === 'guest') this.guestWrites[runtime]++;
  }

  say(who, text) {
    this.messages.push(`${now().toFixed(1)} ${who}: ${text}`);
  }

  problem(who, text) {
    this.say(who, text);
    this.problems.push(`${who}: ${text}`);
  }

  /** Whether a write is in flight, and a call has succeeded within this time. */
  isBusy(withinMs) {
    return now() - this.lastSuccessAt < withinMs && this.lives.some((life) => life.isWriting);
  }

  describe() {
    const latest = new Map(this.lives.map((life) => [life.peer, life]));
    return [...latest.values()]
      .map(({ peer, status, end }) => `${peer} is ${end === null ? status : 'down'}`)
      .join(', ');
  }

  /** All that the verdict needs, as plain data. Call it once. */
  settle() {
    const { faults, problems, messages } = this;
    const lives = this.lives.map((life) => life.settle());
    return { lives, faults, problems, messages, operations: this.lives.flatMap((life) => life.operations) };
  }
}
