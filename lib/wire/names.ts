import { SnaproomError } from '../common/errors.js';
import { limits } from './limits.js';

const utf8 = new TextEncoder();

/** The form in which an id or a room name is compared. `what` names it in the error. */
export function normalName(name: unknown, what: string): string {
  const refuse = (problem: string) => new SnaproomError('INVALID_NAME', `The ${what} ${problem}.`);
  if (typeof name !== 'string' || name === '') throw refuse('must be a string that is not empty');
  // Normalising shrinks text by a small factor at most, and is slow on long runs of combining marks.
  const normal = name.length > 4 * limits.nameBytes ? name : name.normalize('NFC');
  if (utf8.encode(normal).length > limits.nameBytes) throw refuse(`is longer than ${limits.nameBytes} bytes`);
  if (/\p{Surrogate}/u.test(normal)) throw refuse('holds half of a surrogate pair');
  return normal;
}

/** Whose rate and bytes a guest's writes count toward. */
export function accountOf(id: string): string {
  return userOf(id) ?? id;
}

/** The user of an id is all up to its last slash. */
export function userOf(id: string): string | undefined {
  const slash = id.lastIndexOf('/');
  return slash > 0 ? id.slice(0, slash) : undefined;
}

/** A map's keys are compared exactly, as those of a `Map` are. */
export function checkKey(key: unknown): void {
  const refuse = (problem: string) => new SnaproomError('INVALID_NAME', `A map's key ${problem}.`);
  if (typeof key !== 'string') throw refuse('must be a string');
  if (key.length * 3 > limits.keyBytes && utf8.encode(key).length > limits.keyBytes) {
    throw refuse(`may have at most ${limits.keyBytes} bytes`);
  }
  if (/\p{Surrogate}/u.test(key)) throw refuse('must not hold half of a surrogate pair');
}
