// Signed tokens: JSON Web Tokens (HS256) that bind a room, an id, a role and an expiry.
import { checkOptions, invalidOption, type Rules } from '../../lib/common/checks.js';
import { SnaproomError } from '../../lib/common/errors.js';
import type { Role } from '../../lib/wire/frames.js';
import { normalName } from '../../lib/wire/names.js';
import type { WriteRule } from '../guests/write-rule.js';
import type { Applicant } from './authorize.js';
import { keyBytes, type TokenKey } from './token-key.js';
import { refusal } from './verdict.js';

export interface Grant {
  /** Needed, but for a keeper, whose token covers every room. */
  room?: string;
  /** Needed for a member. A watcher's or a keeper's token may leave it open. */
  id?: string;
  /** `'member'` unless given. A member's token also lets its holder watch. */
  role?: Role;
  /** An hour unless given. It is rounded up to a whole second. */
  expiresInMs?: number;
}

type TokenVerdict = boolean | { expiresAt: number; write?: WriteRule };

/** An `Authorize` whose admissions always expire, which a hook that wraps it may count on. */
type TokenHook = (applicant: Applicant) => TokenVerdict | Promise<TokenVerdict>;

const ALGORITHM = 'HS256';
const AUDIENCE = 'snaproom';
/** How far the clock of whoever signs may be ahead of the relay's. */
const TOLERANCE_SECONDS = 60;
const TOKEN_RULES = {
  algorithms: [ALGORITHM],
  audience: AUDIENCE,
  requiredClaims: ['exp'],
  clockTolerance: TOLERANCE_SECONDS,
};
const ROLES: readonly unknown[] = ['member', 'watcher', 'keeper'];
const GRANT_RULES: Rules = {
  room: ['a string', (room: unknown) => typeof room === 'string'],
  id: ['a string', (id: unknown) => typeof id === 'string'],
  role: [`one of ${ROLES.join(', ')}`, (role: unknown) => ROLES.includes(role)],
  expiresInMs: ['a finite number above 0', (ms: number) => Number.isFinite(ms) && ms > 0],
};

export async function signToken(grant: Grant, key: TokenKey): Promise<string> {
  checkOptions(grant, GRANT_RULES);
  const { role = 'member', expiresInMs = 3_600_000 } = grant;
  if (role === 'keeper' && grant.room !== undefined) throw invalidOption("A keeper's token names no room.");
  if (role !== 'keeper' && grant.room === undefined) throw invalidOption(`A ${role}'s token needs a room.`);
  if (role === 'member' && grant.id === undefined) throw invalidOption("A member's token needs an id.");
  const room = grant.room === undefined ? undefined : normalName(grant.room, 'room name');
  const sub = grant.id === undefined ? undefined : normalName(grant.id, 'id');
  const exp = Math.ceil((Date.now() + expiresInMs) / 1000);
  const { SignJWT } = await import('jose');
  return new SignJWT({ aud: AUDIENCE, room, sub, role, exp })
    .setProtectedHeader({ alg: ALGORITHM })
    .sign(keyBytes(key));
}

/** An `authorize` hook for tokens that were signed with the key, or with any of several while one is replaced. */
export function verifyTokens(key: TokenKey | readonly TokenKey[]): TokenHook {
  const keys = (Array.isArray(key) && key.length > 0 ? (key as TokenKey[]) : [key as TokenKey]).map(keyBytes);
  return async (applicant) => {
    if (!applicant.token) throw refusal('This relay needs a token.');
    const claims = await claimsOf(applicant.token, keys);
    const mismatch = mismatchOf(claims, applicant);
    if (mismatch) throw refusal(`The token is for another ${mismatch}`);
    return { expiresAt: (claims.exp as number) * 1000 };
  };
}

async function claimsOf(token: string, keys: Uint8Array[]): Promise<Record<string, unknown>> {
  const { jwtVerify, errors } = await import('jose');
  for (const key of keys) {
    try {
      const { payload } = await jwtVerify(token, key, TOKEN_RULES);
      // The tolerance is for `nbf` alone. An admission ends when its token does.
      if (payload.exp! * 1000 > Date.now()) return payload;
      throw new errors.JWTExpired('expired', payload);
    } catch (error) {
      if (error instanceof errors.JWTExpired)
        throw new SnaproomError('TOKEN_EXPIRED', 'The token has expired.');
      // Claims are checked after the signature, so only a token's rightful holder learns of them.
      if (error instanceof errors.JWTClaimValidationFailed) throw refusal(problemWith(error));
      if (error instanceof errors.JOSEAlgNotAllowed)
        throw refusal(`The token must be signed with ${ALGORITHM}.`);
      if (!(error instanceof errors.JWSSignatureVerificationFailed))
        throw refusal('The token is not a signed JSON Web Token.');
    }
  }
  throw refusal("The token is not one that this relay's key has signed.");
}

function problemWith({ claim, reason }: { claim: string; reason: string }): string {
  if (claim === 'aud') return `The token needs the claim "aud" with the value "${AUDIENCE}".`;
  if (reason === 'missing') return `The token needs the claim "${claim}".`;
  if (reason === 'invalid') return `The token's claim "${claim}" must be a number of seconds since 1970.`;
  return `The token is not valid yet: its "${claim}" is over ${TOLERANCE_SECONDS} s ahead of the relay's clock.`;
}

function mismatchOf(claims: Record<string, unknown>, { room, id, role }: Applicant): string | undefined {
  const names = (claim: unknown, name: string | undefined): boolean =>
    typeof claim === 'string' && claim.normalize('NFC') === name;
  const other = (what: string, claim: string, advice = ''): string =>
    typeof claims[claim] === 'string'
      ? `${what}.${advice}`
      : `${what}: it needs text in the claim "${claim}".`;
  if (claims.role !== role && !(claims.role === 'member' && role === 'watcher')) return other('role', 'role');
  if (!(role === 'keeper' && claims.room === undefined) && !names(claims.room, room))
    return other('room', 'room');
  if (!(claims.role !== 'member' && claims.sub === undefined) && !names(claims.sub, id))
    return other('id', 'sub', ' Pass the id that it names as the option id.');
  return undefined;
}
