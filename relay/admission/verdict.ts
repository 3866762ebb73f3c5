// What a hook may answer, and what its answer means for each role.
import { messageOf, SnaproomError } from '../../lib/common/errors.js';
import type { Role } from '../../lib/wire/frames.js';
import { ruleText, type WriteRule } from '../guests/write-rule.js';

/**
 * `true` admits. So does `{ expiresAt }`, until that time in milliseconds since 1970. A guest is admitted only by an
 * object with `write`, and a member or a keeper only without it. Anything else refuses.
 */
export type Verdict =
  boolean | { expiresAt: number; write?: WriteRule } | { expiresAt?: number; write: WriteRule };

export interface Admission {
  readonly expiresAt: number;
  /** A guest's write rule, as JSON. */
  readonly rule?: string;
}

export function refusal(message: string): SnaproomError {
  return new SnaproomError('UNAUTHORIZED', message);
}

/** Throws the refusal, if the verdict is one. */
export function admissionBy(verdict: Verdict, role: Role): Admission {
  const { write, expiresAt = write ? Infinity : undefined }: { write?: unknown; expiresAt?: unknown } =
    verdict === true ? { expiresAt: Infinity } : verdict || {};
  if (typeof expiresAt !== 'number') throw refusal('The relay refused this peer.');
  if (!(expiresAt > Date.now())) throw new SnaproomError('TOKEN_EXPIRED', 'The admission has expired.');
  if (role === 'guest') return { expiresAt, rule: guestRule(write) };
  if (write === undefined || role === 'watcher') return { expiresAt };
  throw refusal(
    `The relay's authorize hook returned "write" for a ${role}, but a rule can bind only a guest.`,
  );
}

// A hook that was written before there were guests must let none in.
function guestRule(write: unknown): string {
  if (write === undefined) {
    throw refusal(
      "To admit a guest, the relay's authorize hook must return { write: true } or { write: rule }.",
    );
  }
  try {
    return ruleText(write);
  } catch (error) {
    throw refusal(`The relay's authorize hook returned a "write" that is not valid. ${messageOf(error)}`);
  }
}
