// What a hostile guest sends: mostly proposals and requests that are right, or wrong in one way.
import { guardOf, KINDS, prefixIn, prefixOf } from '../../lib/protocol/keys.js';
import { encodeAs } from '../../lib/wire/bodies.js';
import { request } from '../../lib/wire/guests.js';
import { proposal } from '../../lib/wire/proposal.js';
import { encodeValue } from '../../lib/wire/value.js';
import { Inputs } from './inputs.js';

/** The rule of a hostile guest of this user. */
export const ruleOf = (user: string) => ({
  maps: { votes: [user, `${user}.*`] },
  counters: { claps: true },
  slots: { open: true },
  machines: { log: true },
  locks: { open: true },
  once: { open: true },
});

/** The name under which that rule lists each kind. */
const OPEN = { map: 'votes', counter: 'claps', machine: 'log', 'ordered machine': 'log' };
const OTHER_NAMES = ['closed', 'closed', 'here', 'votes', 'claps', 'open', 'log', 'opens', 'toString'];
const WRITTEN = [
  'map',
  'map',
  'map',
  'counter',
  ...Object.keys(KINDS).filter((kind) => kind !== 'lock tokens'),
];
const GUARDED = [KINDS.map, KINDS.counter, KINDS.lock];
/** Entries that the room writes for itself. */
const INNER_KEYS = ['', 'r', 'h', 'sg0:', 'st0:', guardOf(prefixOf('map', 'closed'))];
const LETTERS = [...'seoirmclgt0159:.*!\0é😀\ufeff'];

export class GuestInputs extends Inputs {
  /** What it has learned from reports, so that its subtotals are right and its conditions can hold. */
  lineage = 0;
  place = 0;
  seen = [];
  #proposals = 0;

  constructor(
    random,
    readonly user: string,
  ) {
    super(random);
  }

  proposal = () => {
    const { random } = this;
    const transactions = Array.from(
      { length: random.pick([0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 3]) },
      this.#transaction,
    );
    const number = random.chance(0.995) ? ++this.#proposals : this.count();
    return encodeAs(proposal, { number, wantsTurn: random.chance(0.1), transactions });
  };

  request = () => {
    const topics = [...new Set(this.some(this.#topic, 4))];
    const [use, resume] = [topics.slice(0, 2), topics.slice(2)];
    if (this.random.chance(0.02)) resume.push(...use);
    const since = this.flag() ? null : this.#version();
    return encodeAs(request, { scan: this.flag(), use, resume, since, drop: this.some(this.#topic) });
  };

  #topic = () => (this.random.chance(0.9) ? this.#prefix(this.random.pick(WRITTEN), 0.4) : this.word());

  #version = () =>
    this.random.chance(0.8)
      ? { epoch: this.epoch, count: this.place }
      : { epoch: this.count(), count: this.count() };

  #prefix(kind, outside: number): string {
    const { random } = this;
    if (!random.chance(outside)) return prefixOf(kind, OPEN[kind] ?? 'open');
    return prefixOf(kind, random.chance(0.95) ? random.pick(OTHER_NAMES) : this.word());
  }

  #mapKey(): string {
    const { random, user } = this;
    if (random.chance(0.85)) return random.chance(0.2) ? user : `${user}.${random.integer(0, 9)}`;
    return random.pick(['honest', 'member', `u${random.integer(0, 9)}`, `${user}x`, '*', `${user}*`, '']);
  }

  #value(): Uint8Array {
    const { random } = this;
    if (random.chance(0.1)) return encodeValue(new Uint8Array(random.integer(1000, 4000)));
    return random.chance(0.1) ? this.noise() : encodeValue(this.value(3));
  }

  /** The changes of one call. */
  #write = () => {
    const { random } = this;
    const kind = random.pick(WRITTEN);
    const prefix = this.#prefix(kind, 0.3);
    const set = (item, bytes = this.#value()) => ({ key: prefix + item, bytes, kind: 'set' });
    const add = (to, amount) => ({
      key: `${to}${this.lineage.toString(36)}.all`,
      bytes: encodeValue(BigInt(amount)),
      kind: 'add',
    });
    const bytes = random.chance(0.3) ? null : undefined;
    if (kind === 'counter') return [add(prefix, this.flag() ? this.count() : -this.count())];
    if (kind === 'map') return [set(this.#mapKey(), bytes)];
    if (kind.endsWith('slots')) return [set('', bytes)];
    if (kind.endsWith('machine')) return [set(`c${random.integer(0, 3)}`)];
    if (kind === 'once') return [set('')];
    const claim = set(random.integer(1, 3), bytes);
    return claim.bytes ? [claim, add(prefixOf('lock tokens', ''), 1)] : [claim];
  };

  #condition = () => {
    const { random } = this;
    if (this.seen.length > 0 && this.flag()) {
      const { key, epoch, count } = random.pick(this.seen);
      return { key, version: { epoch, count }, guard: false };
    }
    if (this.flag()) return { key: guardOf(this.#topic()), version: this.#version(), guard: true };
    const key = this.flag() ? prefixOf('map', 'votes') + this.#mapKey() : random.pick(INNER_KEYS);
    return { key, version: this.flag() ? null : this.#version(), guard: random.chance(0.1) };
  };

  #transaction = () => {
    const { random } = this;
    const changes = [...this.#write(), ...(random.chance(0.15) ? this.#write() : [])];
    // Before the guards are named, so that a spoiled key can come with the guard that suits it.
    if (random.chance(0.04)) this.#spoil(changes);
    const guarded = changes.filter(({ key }) => GUARDED.includes(key.slice(0, 2)));
    for (const prefix of new Set(guarded.map(({ key }) => prefixIn(key))))
      changes.push({ key: guardOf(prefix), bytes: null, kind: 'guard' });
    if (random.chance(0.015)) this.#spoil(changes);
    return { conditions: random.chance(0.15) ? this.some(this.#condition) : [], changes };
  };

  #spoil(changes): void {
    const { random } = this;
    if (changes.length === 0) return;
    const at = random.integer(0, changes.length - 1);
    const change = changes[at];
    const respell = () => {
      const letters = [...change.key];
      const added = this.some(() => random.pick(LETTERS), 2);
      letters.splice(random.integer(0, letters.length), random.integer(0, 1), ...added);
      change.key = letters.join('');
    };
    random.pick([
      respell,
      respell,
      respell,
      () => (change.key = random.pick(INNER_KEYS)),
      () => (change.key = random.pick(this.seen)?.key ?? ''),
      () => (change.kind = random.pick(['set', 'add', 'guard'])),
      () => (change.bytes = random.pick([null, Uint8Array.of(0xff, 1, 2), encodeValue(-1n)])),
      () => changes.splice(at, 1),
      () => changes.push({ ...change, bytes: this.#value() }),
    ])();
  }
}
