// What a guest's proposal must be like before the seats see it. Of a value, only the first bytes are looked at.
import { SnaproomError } from '../../lib/common/errors.js';
import { amountIn } from '../../lib/protocol/amounts.js';
import { addressOf } from '../../lib/protocol/entries.js';
import { chargeOf } from '../../lib/protocol/growth.js';
import { guardOf, type Kind, KINDS, prefixIn, prefixOf } from '../../lib/protocol/keys.js';
import { VERDICTS } from '../../lib/protocol/receipts.js';
import { scopeOf } from '../../lib/protocol/scopes.js';
import { decodeAs, encodeAs } from '../../lib/wire/bodies.js';
import { limits } from '../../lib/wire/limits.js';
import { accountOf, checkKey, normalName } from '../../lib/wire/names.js';
import { type Proposal, proposal, type ProposedChange } from '../../lib/wire/proposal.js';
import { malformed } from '../../lib/wire/schema.js';
import { fingerprintOf, NO_SECRET } from '../../lib/wire/seal.js';
import { permits, type WriteRule } from './write-rule.js';

export interface Author {
  readonly id: string;
  readonly rule: WriteRule;
  readonly secret: string;
}

export interface CheckedProposal {
  /** Encoded anew, so that every seat reads just what was checked. */
  readonly body: Uint8Array;
  /** What its entries would take if all were new. */
  readonly bytes: number;
  /** It may make an ephemeral entry. */
  readonly ephemeral: boolean;
}

/** Longer than any key that a peer makes. */
const KEY_LENGTH = limits.nameBytes + limits.keyBytes + 32;
/** A sum of safe integers, as a value. */
const AMOUNT_BYTES = 12;
/** What sealing adds to a value, beside its key. */
const SEAL_BYTES = 128;
/** What a proposal may take beyond half a frame. */
const SLACK_BYTES = 16 * 1024;
/** More CBOR items than a transaction at the limits has. */
const MOST_ITEMS = 24 * limits.transactionEntries;

const HIDDEN_KEY = /^([oeis][0-9a-f]{32})?$/;
const KIND_OF = new Map(Object.entries(KINDS).map(([kind, letters]) => [letters as string, kind as Kind]));
const GUARDED: readonly Kind[] = ['map', 'counter', 'lock'];

/** What the rest of a key is like, where it is not a map's key or a subtotal. */
const ITEMS: Partial<Record<Kind, RegExp>> = {
  slots: /^$/,
  'ephemeral slots': /^$/,
  once: /^$/,
  lock: /^[1-9]\d{0,14}$/,
  'once lock': /^[1-9]\d{0,14}$/,
  machine: /^[ -9;-~]{1,32}$/,
  'ordered machine': /^[ -9;-~]{1,32}$/,
};

export function checkSize(body: Uint8Array, frameBytes: number): void {
  if (body.length > frameBytes / 2 + SLACK_BYTES) throw malformed('a proposal is too large');
}

export function readProposal(body: Uint8Array): Proposal {
  return decodeAs(proposal, body, MOST_ITEMS);
}

/** Throws `FORBIDDEN` for a write outside the rule, and `BAD_FRAME` for what no peer of ours would send. */
export function checkProposal(
  read: Proposal,
  author: Author,
  lineage: number,
  frameBytes: number,
): CheckedProposal {
  if (!Number.isSafeInteger((read.number + 1) * VERDICTS) || read.transactions.length >= VERDICTS) {
    throw malformed('a proposal is out of range');
  }
  const conditions = read.transactions.flatMap((each) => each.conditions);
  const changes = read.transactions.flatMap((each) => each.changes);
  for (const { key } of [...conditions, ...changes]) {
    if (key.length > KEY_LENGTH || /\p{Surrogate}/u.test(key))
      throw malformed('a key is not text of a fit length');
  }
  const by = accountOf(author.id);
  let bytes = 0;
  for (const change of changes) {
    checkBytes(change, author.secret, frameBytes);
    if (change.kind !== 'guard')
      bytes += chargeOf({ ...addressOf(author.id, change.key), bytes: change.bytes, by });
  }
  if (author.secret === NO_SECRET) checkKeys(read, author.rule, `${lineage.toString(36)}.all`);
  else changes.forEach(checkHiddenKey);
  const encoded = encodeAs(proposal, read);
  checkSize(encoded, frameBytes);
  const ephemeral = changes.some((change) => change.bytes && scopeOf(change) === 'ephemeral');
  return {
    body: encoded,
    bytes,
    ephemeral,
  };
}

/** Bytes that seem to need another secret would unbind the room from its own. */
function checkBytes(change: ProposedChange, secret: string, frameBytes: number): void {
  const { bytes, kind } = change;
  if (kind === 'guard' ? bytes : kind === 'add' && !(bytes && bytes.length <= AMOUNT_BYTES)) {
    throw malformed('a change has the wrong bytes');
  }
  if (!bytes) return;
  const most = Math.min(
    frameBytes / 2,
    limits.valueBytes + (secret === NO_SECRET ? 0 : SEAL_BYTES + 3 * KEY_LENGTH),
  );
  if (bytes.length > most) throw malformed('a value is too large');
  if (fingerprintOf([change]) !== secret || (secret === NO_SECRET && bytes[0] === 0xff)) {
    throw malformed("a value is not sealed as the room's are");
  }
}

function checkHiddenKey(change: ProposedChange): void {
  const fits = change.kind === 'set' || (change.kind === 'guard' && scopeOf(change) === 'shared');
  if (!fits || !HIDDEN_KEY.test(change.key)) throw malformed('a key is not hidden');
}

function checkKeys({ transactions }: Proposal, rule: WriteRule, subtotal: string): void {
  /** A transaction applies only if those before it do, so their guards stand for it too. */
  const guards = new Set<string>();
  for (const { changes } of transactions) {
    const needed = new Set<string>();
    const claims = new Set<string>();
    let tokens = 0n;
    for (const change of changes.filter(({ kind }) => kind !== 'guard')) {
      const { kind, name, item } = parse(change.key);
      checkShape(change, kind, item, subtotal);
      if (kind === 'lock tokens') {
        if (amountIn(change.bytes) <= 0n) throw malformed('tokens must rise');
        tokens += amountIn(change.bytes);
      } else if (!permits(rule, kind, name, item)) {
        throw forbidden(kind, name, item);
      }
      if (change.bytes && (kind === 'lock' || kind === 'once lock')) claims.add(change.key);
      if (GUARDED.includes(kind)) needed.add(guardOf(prefixIn(change.key)));
    }
    // Holders work out their tokens from this.
    if (tokens !== BigInt(claims.size)) throw malformed('each claim adds one token');
    for (const { key } of changes.filter(({ kind }) => kind === 'guard')) {
      if (!needed.has(key)) throw malformed('a guard has no change');
      guards.add(key);
    }
    for (const key of needed) if (!guards.has(key)) throw malformed('a change lacks its guard');
  }
}

function parse(key: string): { kind: Kind; name: string; item: string } {
  if (key === '') return { kind: 'slots', name: '', item: '' };
  const kind = KIND_OF.get(key.slice(0, 2));
  const prefix = prefixIn(key);
  const name = prefix.slice(prefix.indexOf(':') + 1);
  const item = key.slice(prefix.length);
  try {
    if (kind === 'map') checkKey(item);
    const normal = kind === 'lock tokens' ? '' : normalName(name, 'name');
    if (kind && prefix === prefixOf(kind, normal)) return { kind, name, item };
  } catch {
    // It is refused below.
  }
  throw malformed('a key names no object');
}

function checkShape({ kind: how, bytes }: ProposedChange, kind: Kind, item: string, subtotal: string): void {
  const counts = kind === 'counter' || kind === 'lock tokens';
  const fits = counts
    ? how === 'add' && item === subtotal
    : how === 'set' && (ITEMS[kind]?.test(item) ?? true);
  const lasts = kind === 'machine' || kind === 'ordered machine' || kind === 'once';
  if (!fits || (lasts && !bytes)) throw malformed('a change does not suit its object');
}

function forbidden(kind: Kind, name: string, item: string): SnaproomError {
  const object = `${kind === 'once lock' ? 'once' : kind} ${JSON.stringify(name)}`;
  const what = kind === 'map' ? `the key ${JSON.stringify(item)} of the ${object}` : `the ${object}`;
  return new SnaproomError('FORBIDDEN', `This guest's write rule does not cover ${what}.`);
}
