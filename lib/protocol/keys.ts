// How a key names its object. With a secret, only its first letter is in the clear.
import { SCOPE_LETTERS } from './scopes.js';

const { own: OWN, ephemeral: EPHEMERAL, immutable: IMMUTABLE, shared: SHARED } = SCOPE_LETTERS;

/** The start of each kind's keys: its entries' scope, and a letter of its own. */
export const KINDS = {
  slots: `${OWN}s`,
  'ephemeral slots': `${EPHEMERAL}s`,
  machine: `${OWN}m`,
  'ordered machine': `${IMMUTABLE}m`,
  counter: `${SHARED}c`,
  map: `${SHARED}m`,
  lock: `${EPHEMERAL}l`,
  'lock tokens': `${SHARED}t`,
  'once lock': `${EPHEMERAL}o`,
  once: `${SHARED}o`,
} as const;
export type Kind = keyof typeof KINDS;

/** What the keys of one object start with. The rest of a key is its item. The room's own slots have none. */
export function prefixOf(kind: Kind, name: string): string {
  return `${KINDS[kind]}${name.length}:${name}`;
}

/** A key that each sequenced change of an object names, so that one condition covers all its keys. */
export function guardOf(prefix: string): string {
  return `${SHARED}g${prefix.length}:${prefix}`;
}

export function prefixIn(key: string): string {
  const colon = key.indexOf(':');
  return key.slice(0, colon + 1 + Number(key.slice(2, colon)));
}

/** The guard that a guest's departure changes if it may take a claim with it. */
export const DEPARTURES = `${SHARED}g0:`;

/** What a guest asks for to be sent an entry. A hidden key names no object, so all such are in one topic. */
export function topicOf(key: string): string {
  return key.includes(':') ? prefixIn(key) : '';
}
