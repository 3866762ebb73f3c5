// Checks a JSON Web Token's signature and standard claims, and says what is wrong with one.
import type { webcrypto } from 'node:crypto';
import { SnaproomError } from '../../lib/common/errors.js';
import type { Claims } from './grant.js';
import { refusal } from './verdict.js';

export interface Expected {
  algorithms: string[];
  audience: string;
  issuer?: string;
}

export type VerifiedClaims = Claims & { exp: number };

/** How far the clock of whoever signs may be ahead of the relay's. */
const TOLERANCE_SECONDS = 60;

const NO_TOKEN = 'The token is not a signed JSON Web Token.';

/** Refuses a token that no key need be looked up for. */
export async function headerOf(
  token: string,
  { algorithms }: Expected,
): Promise<{ alg: string; kid?: string }> {
  const { decodeProtectedHeader } = await import('jose');
  let header;
  try {
    header = decodeProtectedHeader(token);
  } catch {
    throw refusal(NO_TOKEN);
  }
  const { alg = '', kid } = header;
  if (algorithms.includes(alg)) return { alg, kid };
  throw refusal(
    `The token must be signed with ${algorithms.length > 1 ? 'one of ' : ''}${algorithms.join(', ')}.`,
  );
}

/** `undefined` if none of the keys has signed it. */
export async function verifiedClaims(
  token: string,
  keys: readonly (Uint8Array | webcrypto.CryptoKey)[],
  expected: Expected,
): Promise<VerifiedClaims | undefined> {
  const { jwtVerify, errors } = await import('jose');
  const rules = { ...expected, requiredClaims: ['exp'], clockTolerance: TOLERANCE_SECONDS };
  for (const key of keys) {
    try {
      const { payload } = await jwtVerify<VerifiedClaims>(token, key, rules);
      // The tolerance is for `nbf` alone. An admission ends when its token does.
      if (payload.exp * 1000 > Date.now()) return payload;
      throw new errors.JWTExpired('expired', payload);
    } catch (error) {
      if (error instanceof errors.JWTExpired)
        throw new SnaproomError('TOKEN_EXPIRED', 'The token has expired.');
      // Claims are checked after the signature, so only a token's rightful holder learns of them.
      if (error instanceof errors.JWTClaimValidationFailed) throw refusal(problemWith(error, expected));
      // Such as a key that is too short, which is no fault of the token's.
      if (!(error instanceof errors.JOSEError)) throw error;
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw refusal(NO_TOKEN);
    }
  }
  return undefined;
}

function problemWith(
  { claim, reason }: { claim: string; reason: string },
  { audience, issuer }: Expected,
): string {
  if (claim === 'aud' || claim === 'iss')
    return `The token needs the claim "${claim}" with the value "${claim === 'aud' ? audience : issuer}".`;
  if (reason === 'missing') return `The token needs the claim "${claim}".`;
  if (reason === 'invalid') return `The token's claim "${claim}" must be a number of seconds since 1970.`;
  return `The token is not valid yet: its "${claim}" is over ${TOLERANCE_SECONDS} s ahead of the relay's clock.`;
}
