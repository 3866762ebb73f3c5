import { WIRE_VERSION } from '../../lib/wire/frames.js';
import { signToken, verifyTokens } from '../../relay/index.js';
import { RawPeer } from './raw-peer.js';
import { enter, ROOM, startRelay } from './rooms.js';

export const KEY = 'a key for the tests, of 32 bytes or more';

export const tokenFor = (id, grant = {}, key = KEY) => signToken({ room: ROOM, id, ...grant }, key);

export const watch = (id, fields = {}) => ({
  type: 'watch',
  version: WIRE_VERSION,
  room: ROOM,
  id,
  secret: '',
  token: null,
  ...fields,
});

export const enlist = (id, token = null) => ({ type: 'enlist', version: WIRE_VERSION, id, token });

export async function greet(relay, greeting, options?) {
  const raw = await RawPeer.connect(relay, options);
  raw.send(greeting);
  return raw;
}

/** 'welcome', or the code with which the relay refuses. */
export async function answerTo(relay, greeting, options?) {
  const raw = await greet(relay, greeting, options);
  return raw.next('welcome').then(
    ({ type }) => type,
    async () => (await raw.closed).code,
  );
}

/** A logger that keeps its lines. */
export function keptLog() {
  const lines = [];
  const writer = (level) => [level, (fields, msg) => lines.push({ level, ...fields, msg })];
  return { lines, logger: Object.fromEntries(['debug', 'info', 'warn', 'error'].map(writer)) };
}

/** A relay that asks for tokens, and a member that has written to its room. */
export async function guardedRoom(options = {}) {
  const relay = await startRelay({ authorize: verifyTokens(KEY), ...options });
  const ana = enter(relay, 'ana', { token: await tokenFor('ana') });
  await ana.update('private');
  return { relay, ana };
}
