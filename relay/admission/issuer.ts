// Admits by the tokens of an app's own sign-in service.
import { checkOptions, invalidOption, type Rules } from '../../lib/common/checks.js';
import { messageOf } from '../../lib/common/errors.js';
import type { Applicant } from './authorize.js';
import { claimsFor, type Grant } from './grant.js';
import { headerOf, type VerifiedClaims, verifiedClaims } from './jwt.js';
import { KeySet } from './key-set.js';
import { refusal } from './verdict.js';

export interface IssuerOptions {
  /** The address of its JSON Web Key Set: `https://`, or `http://` on loopback. */
  keySet: string | URL;
  /** What a token's `iss` must be. */
  issuer: string;
  /** What a token's `aud` must be, or hold. */
  audience: string;
  /** What the holder of a verified token may be, or `null` to refuse it. `expiresInMs` can only shorten its stay. */
  grant(
    claims: { readonly sub?: string; readonly [claim: string]: unknown },
    applicant: Applicant,
  ): Grant | null | Promise<Grant | null>;
}

/** None with a shared secret: the keys are public, so anyone could sign with one. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((kind) => [256, 384, 512].map((bits) => `${kind}${bits}`))
  .concat('EdDSA', 'Ed25519');

const someText: Rules[string] = [
  'a string that is not empty',
  (text: unknown) => typeof text === 'string' && text !== '',
];
const RULES: Rules = {
  keySet: ['a URL', (url: unknown) => typeof url === 'string' || url instanceof URL],
  issuer: someText,
  audience: someText,
  grant: ['a function', (fn: unknown) => typeof fn === 'function'],
};

/** Returns a function that verifies the service's token, and gives the claims that one of snaproom's would have. */
export function issuerClaims(
  options: IssuerOptions,
): (token: string, applicant: Applicant) => Promise<VerifiedClaims> {
  checkOptions(options, RULES);
  const missing = Object.keys(RULES).find((name) => options[name as keyof IssuerOptions] === undefined);
  if (missing) throw invalidOption(`To verify tokens with a key set, give the option ${missing}.`);
  const keySet = new KeySet(options.keySet);
  const expected = { algorithms: ALGORITHMS, issuer: options.issuer, audience: options.audience };
  return async (token, applicant) => {
    const header = await headerOf(token, expected);
    const verify = async (anew: boolean) =>
      verifiedClaims(token, await keySet.keysFor(header, anew), expected);
    // The service may have changed its keys since they were fetched.
    const claims = (await verify(false)) ?? (await verify(true));
    if (!claims) throw refusal("The token is not one that a key of this relay's key set has signed.");
    const { exp } = claims;
    const grant = await options.grant(claims, applicant);
    if (!grant) throw refusal("The relay grants this token's holder nothing here.");
    try {
      return {
        ...claimsFor(grant),
        exp: Math.min(exp, (Date.now() + (grant.expiresInMs ?? Infinity)) / 1000),
      };
    } catch (error) {
      throw refusal(`The relay's grant for this token is not valid. ${messageOf(error)}`);
    }
  };
}
