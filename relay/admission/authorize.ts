// Who may join: the `authorize` hook, and the rule that applies when there is none.
import type { IncomingMessage } from 'node:http';
import { SnaproomError } from '../../lib/common/errors.js';
import type { Role } from '../../lib/wire/frames.js';
import type { RelayLimits } from '../common/limits.js';
import { type Admission, admissionBy, type Verdict } from './verdict.js';

export interface Applicant {
  /** Missing for a keeper that asks to be called to any room. */
  readonly room?: string;
  readonly id: string;
  /** All of the id up to its last slash, if it has one. Like the id, it is only what the peer claims. */
  readonly user?: string;
  readonly role: Role;
  readonly token?: string;
  /** The WebSocket's HTTP request, with its cookies and its address. A renewal has the same one. */
  readonly request: IncomingMessage;
}

export type Authorize = (applicant: Applicant) => Verdict | Promise<Verdict>;

export const OPEN_TO_ALL = 'Anyone who can reach this port can read and write every room.';

/** Asks the hook. Only a refusal is a `SnaproomError`. */
export async function decide(
  applicant: Applicant,
  { authorize, limits: { greetingMs } }: { authorize: Authorize; limits: RelayLimits },
): Promise<Admission> {
  const verdict = await new Promise<Verdict>((resolve, reject) => {
    const late = (): void => reject(new Error(`authorize did not answer within ${greetingMs} ms.`));
    const timer = setTimeout(late, greetingMs).unref();
    void (async () => authorize(applicant))()
      .then(resolve, (cause: unknown) => {
        const refuses = cause instanceof SnaproomError && /^(UNAUTHORIZED|TOKEN_EXPIRED)$/.test(cause.code);
        reject(refuses ? cause : new Error('authorize failed.', { cause }));
      })
      .finally(() => clearTimeout(timer));
  });
  return admissionBy(verdict, applicant.role);
}

export function isLoopback(host: string): boolean {
  return /^((.+\.)?localhost|(::ffff:)?127(\.\d+){3}|::1|\[::1\])$/i.test(host);
}

/** Anyone may be a member, a guest or a watcher. A keeper is told of every room, so it must be a process on this machine. */
export const admitAnyone: Authorize = ({ role, request: { socket, headers } }) => {
  if (role === 'guest') return { write: true };
  const relayed = ['origin', 'forwarded', 'x-forwarded-for', 'x-real-ip'].some((name) => name in headers);
  if (role !== 'keeper' || (isLoopback(socket.remoteAddress ?? '') && !relayed)) return true;
  throw new SnaproomError(
    'UNAUTHORIZED',
    'A relay with no admission takes keepers only from its own machine. Give it a token key.',
  );
};
