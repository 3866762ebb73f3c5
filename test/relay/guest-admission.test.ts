import { expect, it, vi } from 'vitest';
import { WIRE_REVISION } from '../../lib/wire/frames.js';
import { tokenMessage } from '../../lib/wire/renewal.js';
import { answerTo, enlist, greet, watch } from '../support/admission.js';
import { hello } from '../support/raw-peer.js';
import { ROOM, startRelay } from '../support/rooms.js';
import { guestAdmissionSuite } from './guest-admission-suite.js';

const guest = (id) => watch(id, { revision: WIRE_REVISION, guest: { instance: 'tab', ticket: 0, rule: '' } });

guestAdmissionSuite(async (options) => {
  const relay = await startRelay(options);
  return { host: relay, edge: relay };
});

it("the hook is told of a guest, and of each id's user", async () => {
  const authorize = vi.fn(() => false);
  const relay = await startRelay({ authorize });
  for (const greeting of [guest('org/ana/1'), hello('bo/1'), guest('cy')]) await answerTo(relay, greeting);
  expect(authorize.mock.calls.map(([{ request, ...who }]) => who)).toEqual([
    { room: ROOM, id: 'org/ana/1', user: 'org/ana', role: 'guest' },
    { room: ROOM, id: 'bo/1', user: 'bo', role: 'member' },
    { room: ROOM, id: 'cy', role: 'guest' },
  ]);
});

it.each([
  [{ write: true }, ['UNAUTHORIZED', 'UNAUTHORIZED', 'welcome', 'welcome']],
  [{ write: {}, expiresAt: 2 ** 42 }, ['UNAUTHORIZED', 'UNAUTHORIZED', 'welcome', 'welcome']],
  [{ write: { map: {} } }, ['UNAUTHORIZED', 'UNAUTHORIZED', 'UNAUTHORIZED', 'welcome']],
  [{ write: false, expiresAt: 2 ** 42 }, ['UNAUTHORIZED', 'UNAUTHORIZED', 'UNAUTHORIZED', 'welcome']],
  [{ write: false }, Array(4).fill('UNAUTHORIZED')],
  [{ write: true, expiresAt: 'soon' }, Array(4).fill('UNAUTHORIZED')],
  [{ write: true, expiresAt: 1 }, Array(4).fill('TOKEN_EXPIRED')],
])('the verdict %j gives a member, a keeper, a guest and a watcher %j', async (verdict, answers) => {
  const relay = await startRelay({ authorize: () => verdict });
  const greetings = [hello('m'), enlist('k'), guest('g'), watch('w')];
  expect(await Promise.all(greetings.map((greeting) => answerTo(relay, greeting)))).toEqual(answers);
});

it('a guest that renews under the same rule keeps its connection past its first expiry', async () => {
  const expiresAt = Date.now() + 3000;
  const write = { counters: { claps: true } };
  const relay = await startRelay({ authorize: ({ token }) => (token ? { write } : { write, expiresAt }) });
  const raw = await greet(relay, guest('ana'));
  raw.onTokenRequest = () => raw.socket.send(tokenMessage('new'));
  const clock = await greet(relay, guest('bo'));
  expect((await clock.closed).wsReason).toBe('TOKEN_EXPIRED');
  expect(await relay.metrics()).toContain('snaproom_closes_total{code="TOKEN_EXPIRED"} 1\n');
  expect(raw.socket.readyState).toBe(raw.socket.OPEN);
});
