import { SignJWT } from 'jose';
import { expect, it } from 'vitest';
import { signToken, verifyTokens } from '../../relay/index.js';
import { KEY } from '../support/admission.js';
import { failure, ROOM } from '../support/rooms.js';

const VOTES = { maps: { votes: ['ana'] } };

const granted = (grant) => signToken({ room: ROOM, ...grant }, KEY);
const signed = (claims) =>
  new SignJWT({ aud: 'snaproom', room: ROOM, exp: 2 ** 32, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(KEY));

/** A guest's rule, 'admitted' for another role, or the words of the refusal. */
function outcome(token, role, id = 'ana/1') {
  return verifyTokens(KEY)({ room: ROOM, id, role, token }).then(
    ({ write = 'admitted' }) => write,
    ({ code, message }) => `${code}: ${message}`,
  );
}

const refused = (words) => expect.stringMatching(`^UNAUTHORIZED: .*${words}`);
const NO = refused('another role');

it.each([
  [{ role: 'member' }, ['admitted', NO, 'admitted', NO]],
  [{ role: 'guest' }, [NO, true, 'admitted', NO]],
  [{ role: 'guest', write: VOTES }, [NO, VOTES, 'admitted', NO]],
  [{ role: 'guest', write: {} }, [NO, {}, 'admitted', NO]],
  [{ role: 'watcher' }, [NO, NO, 'admitted', NO]],
])('a token for %j admits only the roles that it covers', async (grant, expected) => {
  for (const holder of [{ user: 'ana' }, { id: 'ana/1' }, { user: 'ana', id: 'ana/1' }]) {
    const token = await granted({ ...grant, ...holder });
    const roles = ['member', 'guest', 'watcher', 'keeper'];
    expect(await Promise.all(roles.map((role) => outcome(token, role)))).toEqual(expected);
  }
});

it.each(['member', 'guest', 'watcher'])(
  "a %s's token for a user admits that user's ids alone",
  async (role) => {
    const token = await granted({ role, user: 'org/Zoe\u0308' });
    for (const id of ['org/Zo\u00eb/1', 'org/Zo\u00eb/2'])
      expect(await outcome(token, role, id)).not.toEqual(refused(''));
    for (const id of ['org/Zo\u00eb', 'org/Zo\u00eb/1/2', 'org/Zo\u00eby/1', 'org/1', 'bo'])
      expect(await outcome(token, role, id)).toEqual(refused('another user'));
  },
);

it('a token with an id admits that id alone, whatever its claim "user" holds', async () => {
  for (const user of ['ana', 'Ana Lopez', { name: 'Ana' }]) {
    const token = await signed({ role: 'member', sub: 'ana/1', user });
    expect(await outcome(token, 'member')).toBe('admitted');
    expect(await outcome(token, 'member', 'ana/2')).toEqual(refused('another id'));
  }
});

it.each([
  [{ role: 'guest' }, 'guest', 'needs text in the claim "sub"'],
  [{ role: 'guest', user: 7 }, 'guest', 'needs text in the claim "user"'],
  [{ role: 'guest', user: '' }, 'guest', 'another user'],
  [{ role: 'guest', user: 'ana', write: false }, 'guest', '"write" is not valid'],
  [{ role: 'guest', user: 'ana', write: null }, 'guest', '"write" is not valid'],
  [{ role: 'guest', user: 'ana', write: { map: {} } }, 'guest', 'no kind "map"'],
  [{ role: 'member', user: 'ana', write: VOTES }, 'member', 'only a guest'],
  [{ role: 'member', user: 'ana', write: VOTES }, 'guest', 'another role'],
  [{ role: 'operator', user: 'ana' }, 'guest', 'another role'],
])('a token with the claims %j admits no %s', async (claims, role, words) => {
  expect(await outcome(await signed(claims), role)).toEqual(refused(words));
});

it.each([
  [{ role: 'guest' }, 'needs an id or a user'],
  [{ user: 'ana', write: VOTES }, 'only a guest'],
  [{ user: 'ana', write: true }, 'only a guest'],
  [{ role: 'watcher', write: VOTES }, 'only a guest'],
  [{ role: 'guest', user: 'ana', write: false }, 'true or a write rule'],
  [{ role: 'guest', user: 'ana', write: null }, 'A write rule is true'],
  [{ role: 'guest', user: 'ana', write: { maps: ['votes'] } }, 'must be an object'],
  [{ user: 'ana', id: 'phone' }, 'the whole id'],
  [{ role: 'keeper', room: undefined, user: 'ana' }, 'names no user'],
])('signToken refuses %j', async (grant, words) => {
  expect(await failure(granted(grant))).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining(words),
  });
});

it('signToken refuses an empty user, and a rule that no token can carry', async () => {
  expect((await failure(granted({ user: '' }))).code).toBe('INVALID_NAME');
  const write = { maps: { votes: Array(700).fill('1234567') } };
  expect((await failure(granted({ role: 'guest', user: 'ana', write }))).message).toContain(
    'longer than 8192',
  );
});
