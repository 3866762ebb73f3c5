// Signed tokens: JSON Web Tokens that bind a room, an id or a user, a role and an expiry.
import { invalidOption } from '../../lib/common/checks.js';
import { limits } from '../../lib/wire/limits.js';
import type { WriteRule } from '../guests/write-rule.js';
import type { Applicant } from './authorize.js';
import { checkClaims, claimsFor, type Grant } from './grant.js';
import { issuerClaims, type IssuerOptions } from './issuer.js';
import { headerOf, type VerifiedClaims, verifiedClaims } from './jwt.js';
import { keyBytes, type TokenKey } from './token-key.js';
import { refusal } from './verdict.js';

type TokenVerdict = boolean | { expiresAt: number; write?: WriteRule };

/** An `Authorize` whose admissions always expire, which a hook that wraps it may count on. */
type TokenHook = (applicant: Applicant) => TokenVerdict | Promise<TokenVerdict>;

const ALGORITHM = 'HS256';
const EXPECTED = { algorithms: [ALGORITHM], audience: 'snaproom' };

export async function signToken(grant: Grant, key: TokenKey): Promise<string> {
  const claims = claimsFor(grant);
  const exp = Math.ceil((Date.now() + (grant.expiresInMs ?? 3_600_000)) / 1000);
  const { SignJWT } = await import('jose');
  const token = await new SignJWT({ aud: EXPECTED.audience, ...claims, exp })
    .setProtectedHeader({ alg: ALGORITHM })
    .sign(keyBytes(key));
  if (token.length <= limits.tokenLength) return token;
  throw invalidOption(
    `The write rule makes the token longer than ${limits.tokenLength} characters. A key that ends in * stands for many.`,
  );
}

/**
 * An `authorize` hook for tokens that were signed with the key, or with any of several while one is replaced, or by
 * a sign-in service that publishes its keys.
 */
export function verifyTokens(key: TokenKey | readonly TokenKey[] | IssuerOptions): TokenHook {
  const claimsOf = namesIssuer(key) ? issuerClaims(key) : ownClaims(key);
  return async (applicant) => {
    if (!applicant.token) throw refusal('This relay needs a token.');
    const claims = await claimsOf(applicant.token, applicant);
    const write = checkClaims(claims, applicant);
    return { expiresAt: claims.exp * 1000, ...(write && { write }) };
  };
}

function namesIssuer(key: unknown): key is IssuerOptions {
  return ['keySet', 'issuer', 'audience', 'grant'].some((name) => name in Object(key));
}

function ownClaims(key: TokenKey | readonly TokenKey[]): (token: string) => Promise<VerifiedClaims> {
  const keys = (Array.isArray(key) && key.length > 0 ? (key as TokenKey[]) : [key as TokenKey]).map(keyBytes);
  return async (token) => {
    await headerOf(token, EXPECTED);
    const claims = await verifiedClaims(token, keys, EXPECTED);
    if (!claims) throw refusal("The token is not one that this relay's key has signed.");
    return claims;
  };
}
