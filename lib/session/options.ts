import { checkOptions, invalidOption, type Rules } from '../common/checks.js';
import type { Store } from '../storage/store.js';
import type { Role } from '../wire/frames.js';
import { limits } from '../wire/limits.js';
import { normalName } from '../wire/names.js';

/** A token for admission, or a function that fetches one. It is called again before that one expires, or if it is refused. */
export type Token = string | ((need: { room?: string; id: string; role: Role }) => string | Promise<string>);

export interface JoinOptions {
  /** Names this peer's slot. Random unless given. */
  id?: string;
  /** One person in many tabs. This peer's id is then the user, a slash, and the id that it would otherwise have. */
  user?: string;
  /** Where this peer keeps its replica: IndexedDB in browsers and memory in Node, unless given. */
  store?: Store;
  /** Shown to a relay that asks for admission. */
  token?: Token;
  /**
   * `'member'` unless given. A guest writes, but holds only what it uses and is no part of a quorum. A watcher is no part
   * of one either, and only reads.
   */
  role?: 'member' | 'guest' | 'watcher';
  /** Encrypts values and keys end to end. Every member needs the same one. */
  secret?: string;
  /** How long a call may take: 30,000 unless given. `Infinity` waits for ever. */
  timeoutMs?: number;
  /** The room waits while it has fewer members than this, keepers left out: 1 unless given. */
  minMembers?: number;
  /** Whether an orphaned room waits for its replicas, or calls `recover()` after five seconds. */
  onOrphaned?: 'wait' | 'recover';
}

export interface CallOptions {
  signal?: AbortSignal;
  /** Replaces the room's `timeoutMs` for this call. */
  timeoutMs?: number;
}

export interface LockOptions extends CallOptions {
  /** Rejects with `LOCK_BUSY` if the lock is held or waited for, in place of waiting. */
  ifAvailable?: boolean;
}

export type Settings = JoinOptions &
  Required<Omit<JoinOptions, 'id' | 'user' | 'store' | 'secret' | 'token'>>;

/** At least what an id takes that a peer makes up. */
const RANDOM_ID_LENGTH = 36;

const timeoutMs: Rules[string] = ['a number above 0', (ms: number) => typeof ms === 'number' && ms > 0];

const flag: Rules[string] = ['true or false', (value: unknown) => typeof value === 'boolean'];

export const JOIN_RULES: Rules = {
  id: ['a string', (id: unknown) => typeof id === 'string'],
  user: ['a string', (user: unknown) => typeof user === 'string'],
  store: ['a store', (store: Store | null) => typeof store?.open === 'function'],
  token: [
    `a function, or a string of 1 to ${limits.tokenLength} characters`,
    (token: unknown) => typeof token === 'function' || isToken(token),
  ],
  role: ["'member', 'guest' or 'watcher'", (role: string) => ['member', 'guest', 'watcher'].includes(role)],
  secret: ['a string that is not empty', (secret: unknown) => typeof secret === 'string' && secret !== ''],
  timeoutMs,
  minMembers: [
    `a whole number from 1 to ${limits.members}`,
    (count: number) => Number.isInteger(count) && count >= 1 && count <= limits.members,
  ],
  onOrphaned: ["'wait' or 'recover'", (choice: string) => choice === 'wait' || choice === 'recover'],
};

const CALL_RULES: Rules = {
  signal: ['an AbortSignal', (signal: AbortSignal | null) => typeof signal?.addEventListener === 'function'],
  timeoutMs,
};

export function isToken(token: unknown): token is string {
  return typeof token === 'string' && token !== '' && token.length <= limits.tokenLength;
}

export function settingsFrom(options: JoinOptions): Settings {
  checkOptions(options, JOIN_RULES);
  const {
    id,
    user,
    store,
    secret,
    token,
    role = 'member',
    timeoutMs = 30_000,
    minMembers = 1,
    onOrphaned = 'wait',
  } = options;
  if (role !== 'member' && (store || minMembers > 1 || onOrphaned !== 'wait')) {
    throw invalidOption(`A ${role} holds no replica, so it takes no store, minMembers or onOrphaned.`);
  }
  if (user !== undefined) {
    if (id?.includes('/'))
      throw invalidOption('With a user, the id must have no slash: the user is all up to the last one.');
    normalName(`${normalName(user, 'user')}/${id ?? 'x'.repeat(RANDOM_ID_LENGTH)}`, 'user with its id');
  }
  return {
    id: id === undefined ? id : normalName(id, 'id'),
    user: user?.normalize('NFC'),
    store,
    secret,
    token,
    role,
    timeoutMs,
    minMembers,
    onOrphaned,
  };
}

export function checkCallOptions(options: CallOptions): void {
  checkOptions(options, CALL_RULES);
}

export function checkSlotsOptions(options: object): void {
  checkOptions(options, { ephemeral: flag });
}

export function checkLockOptions(options: LockOptions): void {
  checkOptions(options, { ...CALL_RULES, ifAvailable: flag });
}
