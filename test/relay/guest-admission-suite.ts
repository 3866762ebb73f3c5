// Guests' admission on real sockets, for a relay alone and for one that is not its room's host.
import { expect, it, vi } from 'vitest';
import { verifyTokens } from '../../relay/index.js';
import { KEY, tokenFor } from '../support/admission.js';
import { AUDIENCE, ISSUER, signingKey, startKeyServer } from '../support/key-server.js';
import { scrape } from '../support/metrics.mjs';
import { enter, failure, ROOM, slots, untilState } from '../support/rooms.js';
import { claimingRule } from './guest-greetings.js';

const VOTES = { maps: { votes: ['ana'] } };

const guestToken = (grant = {}) => tokenFor(undefined, { role: 'guest', user: 'ana', ...grant });
const asAna = (relay, token?, options = {}) =>
  enter(relay, undefined, { role: 'guest', user: 'ana', token, ...options });
const votesIn = (room) => Promise.all(['ana', 'bo'].map((key) => room.map('votes').get(key)));

async function expectOwnVoteOnly(guest, member) {
  await guest.map('votes').set('ana', 'yes');
  expect((await failure(guest.map('votes').set('bo', 'yes'))).code).toBe('FORBIDDEN');
  expect(await votesIn(member)).toEqual(['yes', undefined]);
}

/** `start` gives the relay that is to host the room and the one that guests dial, both with these options. */
export function guestAdmissionSuite(start) {
  /** The hook decides on all but one member, which opens the room. */
  async function setUp(hook = verifyTokens(KEY), options = {}) {
    const authorize = (applicant) => applicant.id === 'host' || hook(applicant);
    const { host, edge } = await start({ authorize });
    const member = enter(host, 'host', options);
    await member.ready();
    return { host, edge, member };
  }

  it('with no admission, a guest writes anywhere', async () => {
    const { host, edge } = await start({});
    const member = enter(host, 'host');
    await member.ready();
    await asAna(edge).map('votes').set('bo', 'yes');
    expect(await votesIn(member)).toEqual([undefined, 'yes']);
  });

  it("a guest writes only where its token's rule says, and the metrics count that", async () => {
    const { host, edge, member } = await setUp();
    await expectOwnVoteOnly(asAna(edge, await guestToken({ write: VOTES })), member);
    const byMember = 'snaproom_proposals_total{role="member"}';
    const before = await scrape(host);
    expect(before).toMatchObject({
      'snaproom_proposals_total{role="guest"}': 1,
      'snaproom_refusals_total{code="FORBIDDEN"}': 1,
    });
    await member.map('votes').set('host', 'no');
    expect((await scrape(host))[byMember]).toBe(before[byMember] + 1);
    expect((await scrape(edge))['snaproom_connections{role="guest"}']).toBe(1);
  });

  it.each(['true', '{"maps":{"votes":true}}', 'no JSON'])(
    'a greeting that claims the rule %s gains nothing',
    async (rule) => {
      const { edge, member } = await setUp();
      const link = await claimingRule(edge, rule);
      await expectOwnVoteOnly(asAna(link, await guestToken({ write: VOTES })), member);
      expect(link.lies).toBeGreaterThan(0);
    },
  );

  it.each(['guest', 'member'])(
    'two tabs of one user are both present as %ss, under one token',
    async (role) => {
      const { edge, member } = await setUp();
      const token = await guestToken({ role });
      const tabs = [asAna(edge, token, { role }), asAna(edge, token, { role })];
      const here = (room) => room.slots('here', { ephemeral: true });
      await Promise.all(tabs.map((tab) => here(tab).update(true)));
      const ids = tabs.map((tab) => tab.id).sort();
      expect(ids).toEqual([expect.stringMatching(/^ana\/./), expect.stringMatching(/^ana\/./)]);
      for (const room of [member, ...tabs]) expect([...(await here(room).scan()).keys()].sort()).toEqual(ids);
      await tabs[0].leave();
      await untilState(here(member), (present) => present.size === 1 && present.has(tabs[1].id));
      expect((await failure(asAna(edge, token, { role, user: 'bo' }).ready())).code).toBe('UNAUTHORIZED');
    },
  );

  it.each([
    ['true', () => true],
    ['an expiry', () => ({ expiresAt: Date.now() + 600_000 })],
    ['true for all but members', ({ role }) => role !== 'member'],
  ])('a hook that knows no guests, and returns %s, lets none write', async (_, hook) => {
    const { edge, member } = await setUp(hook);
    expect(await failure(asAna(edge).update(1))).toMatchObject({
      code: 'UNAUTHORIZED',
      message: expect.stringContaining('must return { write: true }'),
    });
    expect(await slots(member)).toEqual({});
  });

  it('a guest with a secret is admitted with no rule, and told why not with one', async () => {
    const secret = 'a long random phrase';
    const { edge, member } = await setUp(undefined, { secret });
    expect(await failure(asAna(edge, await guestToken({ write: VOTES }), { secret }).ready())).toMatchObject({
      code: 'UNAUTHORIZED',
      message: expect.stringContaining('cannot use a secret'),
    });
    await asAna(edge, await guestToken(), { secret })
      .map('votes')
      .set('ana', 'yes');
    expect(await votesIn(member)).toEqual(['yes', undefined]);
  });

  it('a guest whose renewal brings another rule comes back under it', async () => {
    const requests = new Set();
    let returned;
    const back = new Promise((resolve) => (returned = resolve));
    const { edge, member } = await setUp(({ token, request }) => {
      if (requests.add(request).size === 2) returned();
      return token === 'wide' ? { write: true, expiresAt: Date.now() + 4000 } : { write: VOTES };
    });
    const guest = asAna(edge, vi.fn(() => 'narrow').mockReturnValueOnce('wide'));
    await back;
    await expectOwnVoteOnly(guest, member);
    expect((await scrape(edge))['snaproom_closes_total{code="TRY_AGAIN"}']).toBe(1);
  });

  it("a sign-in service's token makes a guest with a rule", async () => {
    const key = await signingKey('first');
    const { url: keySet } = await startKeyServer(key);
    const grant = ({ sub }) => ({ room: ROOM, role: 'guest', user: sub, write: { maps: { votes: [sub] } } });
    const { edge, member } = await setUp(verifyTokens({ keySet, issuer: ISSUER, audience: AUDIENCE, grant }));
    await expectOwnVoteOnly(asAna(edge, await key.sign()), member);
  });
}
