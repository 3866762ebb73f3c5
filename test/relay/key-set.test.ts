import { SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import { verifyTokens } from '../../relay/index.js';
import { answerTo, greet, tokenFor } from '../support/admission.js';
import { AUDIENCE, ISSUER, signingKey, startKeyServer } from '../support/key-server.js';
import { hello } from '../support/raw-peer.js';
import { enter, failure, ROOM, slots, startRelay } from '../support/rooms.js';

const OPTIONS = { issuer: ISSUER, audience: AUDIENCE, grant: ({ sub }) => ({ room: ROOM, user: sub }) };
const APPLICANT = { room: ROOM, id: 'ana/1', role: 'member' };
const key = await signingKey('first');

async function setUp(options = {}, relayOptions = {}) {
  const service = await startKeyServer(key);
  const authorize = verifyTokens({ ...OPTIONS, keySet: service.url, ...options });
  const relay = await startRelay({ authorize, ...relayOptions });
  return { service, authorize, relay, answer: (token) => answerTo(relay, hello('ana/1', { token })) };
}

it.each(['RS256', 'PS384', 'ES256', 'EdDSA'])('admits by %s, with one fetch for many peers', async (alg) => {
  const { service, relay } = await setUp();
  service.keys = [await signingKey('k', alg)];
  const token = await service.keys[0].sign({ aud: ['shop', AUDIENCE] });
  const rooms = ['ana/1', 'ana/2'].map((id) => enter(relay, id, { token }));
  await Promise.all(rooms.map((room) => room.update(1)));
  expect(await slots(enter(relay, 'ana/3', { token }))).toEqual({ 'ana/1': 1, 'ana/2': 1 });
  expect(service.fetches).toBe(1);
});

const withPublicKeyAsSecret = () =>
  new SignJWT({ iss: ISSUER, aud: AUDIENCE, sub: 'ana', exp: 2 ** 32 })
    .setProtectedHeader({ alg: 'HS256', kid: 'first' })
    .sign(Buffer.from(JSON.stringify(key.jwk)));

it.each([
  ['no token', () => null, 'UNAUTHORIZED', 'needs a token'],
  ['text that is no token', () => 'a.b.c', 'UNAUTHORIZED', 'not a signed'],
  ['a token cut short', async () => (await key.sign()).slice(0, -9), 'UNAUTHORIZED', 'signed'],
  ['the algorithm "none"', () => new UnsecuredJWT({}).encode(), 'UNAUTHORIZED', 'one of RS256'],
  ['the public key as a secret', withPublicKeyAsSecret, 'UNAUTHORIZED', 'one of RS256'],
  ['a token from signToken', () => tokenFor('ana/1'), 'UNAUTHORIZED', 'one of RS256'],
  ['an unknown key', async () => (await signingKey('other')).sign(), 'UNAUTHORIZED', 'key set has signed'],
  [
    "another key under a known one's id",
    async () => (await signingKey('first')).sign(),
    'UNAUTHORIZED',
    'key set has signed',
  ],
  ['another issuer', () => key.sign({ iss: 'shop' }), 'UNAUTHORIZED', `"iss" with the value "${ISSUER}"`],
  ['another audience', () => key.sign({ aud: 'shop' }), 'UNAUTHORIZED', `"aud" with the value "${AUDIENCE}"`],
  ['no expiry', () => key.sign({ exp: undefined }), 'UNAUTHORIZED', 'needs the claim "exp"'],
  ['an expired token', () => key.sign({ exp: 1 }), 'TOKEN_EXPIRED', 'expired'],
])('refuses %s, and does not call grant', async (_, token, code, words) => {
  const grant = vi.fn();
  const { relay } = await setUp({ grant });
  const raw = await greet(relay, hello('ana/1', { token: await token() }));
  expect(await raw.closed).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(grant).not.toHaveBeenCalled();
});

describe('a grant', () => {
  it.each([
    [null, 'nothing here'],
    [true, 'must be an object'],
    [{ room: ROOM }, 'needs an id or a user'],
    [{ room: ROOM, user: 'ana', write: true }, 'only a guest'],
    [{ room: 'other', user: 'ana' }, 'another room'],
    [{ room: ROOM, user: 'bo' }, 'another user'],
    [{ room: ROOM, user: 'ana', role: 'guest' }, 'another role'],
  ])('of %j refuses a member, whatever else the token claims', async (grant, words) => {
    const { authorize } = await setUp({ grant: () => grant });
    const token = await key.sign({ room: ROOM, role: 'member', sub: 'ana/1' });
    expect(await failure(authorize({ ...APPLICANT, token }))).toMatchObject({
      code: 'UNAUTHORIZED',
      message: expect.stringContaining(words),
    });
  });

  it("gives a guest its rule, and can shorten the token's life but not extend it", async () => {
    const { authorize } = await setUp({
      grant: async ({ sub }, { room }) => ({
        room,
        user: sub,
        role: 'guest',
        write: { maps: { votes: [sub] } },
        expiresInMs: 600_000,
      }),
    });
    const verdict = async (exp) => authorize({ ...APPLICANT, role: 'guest', token: await key.sign({ exp }) });
    const exp = Math.floor(Date.now() / 1000) + 300;
    expect(await verdict(exp)).toEqual({ expiresAt: exp * 1000, write: { maps: { votes: ['ana'] } } });
    expect((await verdict(2 ** 32)).expiresAt).toBeLessThan(Date.now() + 600_001);
  });
});

describe('when the service changes its keys', () => {
  it.each([
    ['ids', 'first', 'second'],
    ['no ids', undefined, undefined],
  ])('with %s, a new one works at once, and a removed one stops', async (_, ...kids) => {
    const [old, next, last] = await Promise.all([...kids, kids[1]].map((kid) => signingKey(kid)));
    const { service, answer } = await setUp();
    service.keys = [old];
    expect(await answer(await old.sign())).toBe('welcome');
    service.keys = [old, next];
    expect([await answer(await next.sign()), await answer(await old.sign())]).toEqual(['welcome', 'welcome']);
    service.keys = [last];
    expect([await answer(await last.sign()), await answer(await old.sign())]).toEqual([
      'welcome',
      'UNAUTHORIZED',
    ]);
  });

  it('many tokens of unknown keys share one fetch', async () => {
    const { service, authorize } = await setUp();
    const forged = await Promise.all(
      Array.from({ length: 50 }, async (_, n) => (await signingKey(`k${n}`)).sign()),
    );
    await authorize({ ...APPLICANT, token: await key.sign() });
    const errors = await Promise.all(forged.map((token) => failure(authorize({ ...APPLICANT, token }))));
    expect([new Set(errors.map(({ code }) => code)), service.fetches]).toEqual([
      new Set(['UNAUTHORIZED']),
      2,
    ]);
  });
});

describe('a key server that', () => {
  it.each([
    ['drops the connection', (response) => response.destroy()],
    ['hangs', () => {}],
    ['fails', (response) => response.writeHead(503).end()],
    ['redirects', (response) => response.writeHead(302, { location: '/keys' }).end()],
    ['sends a page', (response) => response.end('<html>')],
    ['sends other JSON', (response) => response.end('{}')],
  ])('%s is reported, and the peer tries again', async (_, fault) => {
    const onError = vi.fn();
    const { service, relay } = await setUp({}, { onError });
    service.faults = [fault];
    await enter(relay, 'ana/1', { token: await key.sign() }).update(1);
    expect(onError.mock.calls).toMatchObject([
      [{ cause: { message: `The key set at ${service.url} cannot be read.` } }],
    ]);
  });

  it('is down still admits by the keys that it gave, and refuses no new key for good', async () => {
    const { service, answer } = await setUp({}, { onError() {} });
    expect(await answer(await key.sign())).toBe('welcome');
    service.faults = [(response) => response.destroy()];
    expect(await answer(await (await signingKey('second')).sign())).toBe('TRY_AGAIN');
    expect([await answer(await key.sign()), service.fetches]).toEqual(['welcome', 2]);
  });
});

// No token is verified here, so nothing is fetched.
it.each([
  [{ keySet: 'http://login.example.com/keys' }, 'https://'],
  [{ keySet: 'login.example.com' }, 'https://'],
  [{ keySet: 'file:///keys.json' }, 'https://'],
  [{ keySet: 'https://ana:secret@login.example.com/' }, 'no user or password'],
  [{ keySet: undefined }, 'give the option keySet'],
  [{ issuer: undefined }, 'give the option issuer'],
  [{ audience: '' }, 'audience must be'],
  [{ grant: undefined }, 'give the option grant'],
  [{ algorithms: ['HS256'] }, 'no option "algorithms"'],
])('verifyTokens refuses %o', (options, words) => {
  expect(() =>
    verifyTokens({ ...OPTIONS, keySet: new URL('https://login.example.com/keys'), ...options }),
  ).toThrow(expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(words) }));
});
