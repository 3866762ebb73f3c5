import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { KEY, tokenFor } from '../../../support/admission.js';
import { scrape } from '../../../support/metrics.mjs';
import { listening, runCli, startCli } from '../../../support/processes.js';

const withEnv = (env) => ({ env: { ...process.env, ...env } });
const token = (...flags) => runCli(['token', '--room=poll', ...flags], withEnv({ SNAPROOM_TOKEN_KEY: KEY }));

it('"token" makes one for a guest, with a user and a rule', async () => {
  const write = { maps: { votes: ['ana'] } };
  const { stdout } = await token('--role=guest', '--user=ana', '--write', JSON.stringify(write));
  expect(decodeJwt(stdout.trim())).toEqual({
    aud: 'snaproom',
    room: 'poll',
    role: 'guest',
    user: 'ana',
    write,
    exp: expect.any(Number),
  });
});

it.each([
  ['--role=guest', /INVALID_OPTION: .*an id or a user/],
  ['--user=ana --write={}', /INVALID_OPTION: .*only a guest/],
  ['--role=guest --user=ana --write={maps}', /INVALID_JSON: The write rule/],
  ['--role=guest --user=ana --write={"map":{}}', /INVALID_OPTION: .*no kind "map"/],
])('"token %s" is refused', async (flags, message) => {
  expect(await token(...flags.split(' '))).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

it.each([
  'serve --port=0 --max-guest-rate=0',
  'serve --port=0 --max-guest-bytes=1MB',
  'update ftp://unused room 1 --role=watcher',
])('"%s" is refused', async (line) => {
  expect(await runCli(line.split(' '))).toMatchObject({ code: 2, stderr: expect.stringContaining('USAGE') });
});

describe('on a server with a key', () => {
  let server;
  beforeAll(async () => {
    const flags = ['--port=0', '--max-guest-rate=50', '--max-guest-bytes=5000'];
    server = await listening(startCli(['serve', ...flags], withEnv({ SNAPROOM_TOKEN_KEY: KEY })));
  });

  /** Runs commands in a room, with a token for this grant. */
  async function holderOf(grant, env = {}) {
    const options = withEnv({ SNAPROOM_TOKEN: await tokenFor(undefined, grant), ...env });
    const line = ([command, ...rest]) => [command, server.url, grant.room, ...rest];
    return {
      run: (...args) => runCli(line(args), options),
      start: (...args) => startCli(line(args), options),
    };
  }

  it('update, scan and watch take part as guests of the user that the token names', async () => {
    const { run, start } = await holderOf({
      room: 'a',
      role: 'guest',
      user: 'ana',
      write: { slots: { '': true } },
    });
    const watching = start('watch', '--role=guest');
    await watching.waitFor(/\{\}/);
    expect((await scrape(server))['snaproom_connections{role="guest"}']).toBe(1);
    const [, id] = /--id=(\S+)/.exec((await run('update', '1')).stderr);
    expect(await run('update', '2', `--id=${id}`, '--user=ana', '--role=guest')).toMatchObject({
      code: 0,
      stderr: '',
    });
    await watching.waitFor(/"ana\/[^"]+":2/);
    for (const flags of [[], ['--role=guest']])
      expect((await run('scan', ...flags)).stdout).toBe(`{"ana/${id}":2}\n`);
  });

  it.each([
    [{ write: {} }, ['1'], 'FORBIDDEN'],
    [{}, [JSON.stringify('x'.repeat(6000))], 'QUOTA_EXCEEDED'],
    [{}, ['1', '--role=member'], 'UNAUTHORIZED'],
    [{}, ['1', '--user=bo'], 'UNAUTHORIZED'],
  ])("a guest's update that may not be fails, and writes nothing (%#)", async (grant, args, code) => {
    const { run } = await holderOf({ room: 'b', role: 'guest', user: 'ana', ...grant });
    expect(await run('update', ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(code) });
    expect((await run('scan')).stdout).toBe('{}\n');
  });

  it("update keeps the token's id with its --user, and ignores a reader's SNAPROOM_ROLE", async () => {
    const { run } = await holderOf({ room: 'c', id: 'ana/phone' }, { SNAPROOM_ROLE: 'watcher' });
    expect(await run('update', '1', '--user=ana')).toMatchObject({ code: 0, stderr: '' });
    expect((await run('scan')).stdout).toBe('{"ana/phone":1}\n');
  });
});
