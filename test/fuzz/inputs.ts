// Seeded inputs for the decoders and the relay: well-formed nonsense, and damaged forms of it.
import type { Random } from '../../lib/sim/random.js';
import { encodeAs, news, transfer } from '../../lib/wire/bodies.js';
import { stream } from '../../lib/wire/stream.js';
import { WIRE_REVISION, WIRE_VERSION } from '../../lib/wire/frames.js';
import { packNumbers, report, request } from '../../lib/wire/guests.js';
import { proposal } from '../../lib/wire/proposal.js';
import { encodeValue } from '../../lib/wire/value.js';

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** Items that make a careless CBOR decoder recurse, allocate or compute without bound. */
export const TRAPS = {
  'deep arrays': hex('81'.repeat(15_000) + '00'),
  'deep maps': hex('a1 6161'.repeat(5000) + '00'),
  'a chain of tags': hex('c1'.repeat(15_000) + '00'),
  'a huge array': hex('9a ffffffff'),
  'a huge map': hex('ba ffffffff'),
  'huge bytes': hex('5b 001fffffffffffff'),
  'huge text': hex('7a ffffffff'),
  'an endless array': hex('9f'.repeat(15_000)),
  'a bignum': hex('c2 593a98' + 'ff'.repeat(15_000)),
  'a cycle of references': hex('d81c 81 d81d 00'),
  'string references': hex('d90100 82 63616263 d819 00'),
  'a record definition': hex('d9dfff 83 19e000 81 6161 01'),
};

const EDGES = [23, 24, 255, 256, 65_535, 2 ** 31, 2 ** 32, 2 ** 52, 2 ** 53 - 1];
const WORDS = ['', 'a', 'b', '__proto__', 'constructor', '\ufeffa', 'e\u0301', '\0', '😀', 'x'.repeat(256)];

export class Inputs {
  /** Numbers that mean something on this connection, so that frames get past the first checks. */
  epoch = 0;
  conns = [0];
  as = 0;

  constructor(readonly random: Random) {}

  count = () => (this.random.chance(0.9) ? this.random.integer(0, 3) : this.random.pick(EDGES));
  flag = () => this.random.chance(0.5);
  word = () => this.random.pick(WORDS);
  some = (make, most = 3) => Array.from({ length: this.random.integer(0, most) }, make);
  noise = () => Uint8Array.from(this.some(() => this.random.integer(0, 255), 40));

  value = (depth = 0) => {
    const inner = () => this.value(depth + 1);
    const pairs = (key) => this.some(() => [key(), inner()]);
    const leaves = [
      this.count,
      this.flag,
      this.word,
      this.noise,
      () => -this.random.next(),
      () => new Date(this.count() % 1e12),
      () => BigInt(this.count()) ** 3n,
    ];
    const containers = [
      () => this.some(inner),
      () => new Set(this.some(inner)),
      () => new Map(pairs(inner)),
      () => Object.fromEntries(pairs(this.word)),
    ];
    return this.random.pick(depth < 3 && this.flag() ? containers : leaves)();
  };

  #bytes = () => (this.random.chance(0.2) ? null : this.flag() ? this.noise() : encodeValue(this.value()));
  #epoch = () => (this.random.chance(0.8) ? this.epoch : this.count());
  #conn = () => (this.random.chance(0.8) ? this.random.pick(this.conns) : this.count());
  #entry = () => ({
    owner: this.word(),
    key: this.word(),
    epoch: this.#epoch(),
    count: this.count(),
    bytes: this.#bytes(),
  });

  /** Has the fields of every kind of body. Writing it takes those of its type. */
  #message(types: string[]) {
    const { count, flag, some } = this;
    const type = this.random.pick(types);
    const entries = /value|have|page|state|changes/.test(type) ? some(this.#entry) : [];
    const numbers = {
      writer: count(),
      writers: some(count),
      count: count(),
      tag: count(),
      id: count(),
      reader: count(),
      epoch: this.#epoch(),
    };
    return { type, ...numbers, exact: flag(), last: flag(), entries, versions: entries, payload: entries };
  }

  stream = () =>
    encodeAs(
      stream,
      this.some(() => this.#message(['value', 'forward', 'echoTag', 'goodLA', 'readTag', 'readAck'])),
    );
  transfer = () => encodeAs(transfer, this.#message(['have', 'fetch', 'more', 'cancel', 'page']));
  news = () => encodeAs(news, this.#message(['state', 'changes', 'scanned']));

  #key = () => this.random.pick(['', 'sm1:a', 'es1:b', 'im1:c']) + this.word();
  #version = () => (this.flag() ? null : { epoch: this.#epoch(), count: this.count() });

  proposal = () => {
    const { count, flag, some, random } = this;
    const condition = () => ({ key: this.#key(), version: this.#version(), guard: flag() });
    const kind = () => (random.chance(0.9) ? 'set' : random.pick(['add', 'guard']));
    const change = () => ({ key: this.#key(), bytes: this.#bytes(), kind: kind() });
    const transactions = some(() => ({ conditions: some(condition), changes: some(change, 1) }), 2);
    return encodeAs(proposal, { number: count(), wantsTurn: flag(), transactions });
  };

  request = () => {
    const [use, resume, drop] = [1, 1, 3].map((most) => this.some(this.#key, most));
    return encodeAs(request, { scan: this.flag(), use, resume, since: this.#version(), drop });
  };

  report = () => {
    const { count, flag, some } = this;
    const entries = some(() => ({ ...this.#entry(), by: flag() ? this.word() : undefined }));
    const place = { epoch: this.#epoch(), count: count(), lineage: count(), mergedAfter: count() };
    return encodeAs(report, { entries, ...place, digest: count() });
  };

  /** Has the fields of every frame to the relay. */
  frame(type: string, room = 'room') {
    const { count, flag, random } = this;
    const { stream: send, transfer, news: tell, proposal: propose, request, report } = this;
    const body = { send, transfer, tell, propose, request, report }[type]?.();
    const to = { transfer: this.#conn, report: () => packNumbers(this.some(count)), weighed: count }[type];
    const usage = { epoch: this.#epoch(), values: count(), userBytes: count(), roomBytes: count() };
    const lineage = random.chance(0.9) ? 0 : this.#epoch();
    return {
      type,
      version: WIRE_VERSION,
      revision: random.chance(0.8) ? WIRE_REVISION : count(),
      room,
      id: `p${random.integer(0, 40)}`,
      keeper: false,
      instance: `i${random.integer(0, 1000)}`,
      replica: `r${random.integer(0, 1000)}`,
      ticket: random.chance(0.9) ? 0 : count(),
      durable: flag(),
      position: { lineage, epoch: lineage && count(), label: lineage && count(), pending: 0 },
      minMembers: random.chance(0.95) ? 1 : count(),
      secret: '',
      sealed: null,
      token: flag() ? null : this.word(),
      epoch: this.#epoch(),
      to: to ? to() : flag() ? null : count(),
      conn: this.#conn(),
      body: body && random.chance(0.02) ? this.mutate(body) : body,
      inStep: flag(),
      holds: flag(),
      empty: flag(),
      label: count(),
      lineage,
      want: random.pick(['page', 'scan']),
      as: random.chance(0.8) ? this.as : count(),
      guest: flag() ? null : { instance: `i${count()}`, ticket: count(), rule: this.word() },
      source: this.#conn(),
      turn: count(),
      reserve: flag(),
      kind: random.pick(['page', 'answer', 'part', 'changes']),
      usage: type === 'report' && flag() ? null : usage,
      number: count(),
      userGrowth: count(),
      roomGrowth: count(),
    };
  }

  /** Changes, adds, removes or cuts off some bytes, or puts a trap among them. */
  mutate(bytes: Uint8Array): Uint8Array {
    const { random } = this;
    const at = random.integer(0, bytes.length - 1);
    const [removed, added] = random.pick([
      () => [1, Uint8Array.of(bytes[at] ^ (1 << random.integer(0, 7)))],
      () => [1, Uint8Array.of(random.integer(0, 255))],
      () => [1, random.pick(Object.values(TRAPS))],
      () => [0, this.noise()],
      () => [random.integer(1, 4), new Uint8Array()],
      () => [bytes.length, new Uint8Array()],
    ])();
    return new Uint8Array(Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]));
  }
}

export const FRAME_TYPES = [
  'hello enlist watch alive send transfer tell seat offer ready recover renew leave blame decline ask',
  'stalled copied propose request report weighed',
].flatMap((types) => types.split(' '));
