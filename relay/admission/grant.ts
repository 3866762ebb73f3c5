// What a token lets its holder be, and whether that covers an applicant.
import { checkOptions, invalidOption, type Rules } from '../../lib/common/checks.js';
import { messageOf } from '../../lib/common/errors.js';
import type { Role } from '../../lib/wire/frames.js';
import { normalName, userOf } from '../../lib/wire/names.js';
import { ruleText, type WriteRule } from '../guests/write-rule.js';
import type { Applicant } from './authorize.js';
import { refusal } from './verdict.js';

export interface Grant {
  /** Needed, but for a keeper, whose token covers every room. */
  room?: string;
  /** The one id that it admits. A member's or a guest's token needs this or `user`. */
  id?: string;
  /** Admits every id of this user: the user, a slash, and a part with no slash. */
  user?: string;
  /** `'member'` unless given. A member's or a guest's token also lets its holder watch. */
  role?: Role;
  /** Where a guest may write: anywhere, unless given. */
  write?: WriteRule;
  /** An hour unless given. It is rounded up to a whole second. */
  expiresInMs?: number;
}

export type Claims = Record<string, unknown>;

/** The roles in which each role's token admits its holder. */
const ADMITS = new Map<unknown, readonly Role[]>([
  ['member', ['member', 'watcher']],
  ['guest', ['guest', 'watcher']],
  ['watcher', ['watcher']],
  ['keeper', ['keeper']],
]);

const aString: Rules[string] = ['a string', (value: unknown) => typeof value === 'string'];
const RULES: Rules = {
  room: aString,
  id: aString,
  user: aString,
  role: [`one of ${[...ADMITS.keys()].join(', ')}`, (role: unknown) => ADMITS.has(role)],
  write: ['true or a write rule', (write: unknown) => write === true || typeof write === 'object'],
  expiresInMs: ['a finite number above 0', (ms: number) => Number.isFinite(ms) && ms > 0],
};

const writes = (role: unknown): boolean => role === 'member' || role === 'guest';

/** The claims that stand for a grant, but for its expiry. Throws if the grant is not valid. */
export function claimsFor(grant: Grant): Claims {
  checkOptions(grant, RULES);
  const { role = 'member' } = grant;
  const normal = (name: string | undefined, what: string) =>
    name === undefined ? name : normalName(name, what);
  const [room, sub, user] = [
    normal(grant.room, 'room name'),
    normal(grant.id, 'id'),
    normal(grant.user, 'user'),
  ];
  if (role === 'keeper' && room) throw invalidOption("A keeper's token names no room.");
  if (role === 'keeper' && user) throw invalidOption("A keeper's token names no user.");
  if (role !== 'keeper' && !room) throw invalidOption(`A ${role}'s token needs a room.`);
  if (writes(role) && !sub && !user) throw invalidOption(`A ${role}'s token needs an id or a user.`);
  if (sub && user && userOf(sub) !== user) {
    throw invalidOption(
      `A token's id is the whole id, such as ${JSON.stringify(`${user}/phone`)} for this user.`,
    );
  }
  if (role !== 'guest' && grant.write !== undefined) {
    throw invalidOption(`A write rule can bind only a guest, so a ${role}'s token takes none.`);
  }
  const write: unknown = grant.write === undefined ? undefined : JSON.parse(ruleText(grant.write));
  return { room, sub, user, role, write };
}

/** Throws a refusal unless the claims admit the applicant. Gives its rule, if it is a guest. */
export function checkClaims(claims: Claims, applicant: Applicant): WriteRule | undefined {
  const mismatch = mismatchOf(claims, applicant);
  if (mismatch) throw refusal(`The token is for another ${mismatch}`);
  if (claims.role === 'member' && claims.write !== undefined) {
    throw refusal(
      'A write rule can bind only a guest, so a member\'s token must not have the claim "write".',
    );
  }
  if (applicant.role !== 'guest') return undefined;
  const { write = true } = claims;
  try {
    ruleText(write);
  } catch (error) {
    throw refusal(`The token's claim "write" is not valid. ${messageOf(error)}`);
  }
  return write as WriteRule;
}

function mismatchOf(claims: Claims, { room, id, role }: Applicant): string | undefined {
  const names = (claim: unknown, name: string | undefined): boolean =>
    typeof claim === 'string' && claim.normalize('NFC') === name;
  const other = (what: string, claim: string, advice = ''): string =>
    typeof claims[claim] === 'string'
      ? `${what}.${advice}`
      : `${what}: it needs text in the claim "${claim}".`;
  if (!ADMITS.get(claims.role)?.includes(role)) return other('role', 'role');
  if (!(role === 'keeper' && claims.room === undefined) && !names(claims.room, room))
    return other('room', 'room');
  // `sub` comes first: a token that was made before there were users may mean something else by `user`.
  if (claims.sub === undefined && claims.user !== undefined && role !== 'keeper') {
    if (names(claims.user, userOf(id))) return undefined;
    return other('user', 'user', ' Pass the user that it names as the option user.');
  }
  if ((writes(claims.role) || claims.sub !== undefined) && !names(claims.sub, id))
    return other('id', 'sub', ' Pass the id that it names as the option id.');
  return undefined;
}
