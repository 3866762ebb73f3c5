import { once } from 'node:events';
import { beforeAll, describe, expect, test } from 'vitest';
import { join } from '../../../../clients/node/index.js';
import { refusingUrl, silentServer } from '../../../support/dead-ends.js';
import { runCli, startCli, startServe } from '../../../support/processes.js';
import { enter, ROOM, startRelay } from '../../../support/rooms.js';

let url: string;
beforeAll(async () => void ({ url } = await startServe()));
const scan = async (room: string) => (await runCli(['scan', url, room])).stdout;

describe('update and scan', () => {
  test('each id has a slot, and its last write wins', async () => {
    for (const [id, json] of [
      ['ana', '1'],
      ['__proto__', '{"__proto__":null}'],
      ['ana', '"two"'],
    ]) {
      const result = await runCli(['update', url, 'slots', json, '--id', id]);
      expect(result).toMatchObject({ code: 0, stdout: '', stderr: '' });
    }
    expect(await scan('slots')).toBe('{"__proto__":{"__proto__":null},"ana":"two"}\n');
  });

  test('with no --id, the new id is reported', async () => {
    const { stderr } = await runCli(['update', url, 'anonymous', 'true']);
    expect(await scan('anonymous')).toBe(`{"${/--id=(\S+)/.exec(stderr)?.[1]}":true}\n`);
  });

  test.each([
    ['-5', '-5'],
    ['-1.5E3', '-1500'],
  ])('%s is a value, not an option', async (json, printed) => {
    await runCli(['update', url, `room ${json}`, json, '--id', 'ana']);
    expect(await scan(`room ${json}`)).toBe(`{"ana":${printed}}\n`);
  });

  test('a value that JSON lacks is printed in its tagged form', async () => {
    const room = join(url, 'rich', { id: 'ana' });
    await room.update([new Uint8Array([1]), 2n, undefined]);
    await room.leave();
    expect(await scan('rich')).toBe('{"ana":[{"$bytes":"AQ=="},{"$bigint":"2"},{"$undefined":true}]}\n');
  });

  test('a snapshot far larger than a pipe arrives whole', async () => {
    const json = JSON.stringify('é'.repeat(500_000));
    await runCli(['update', url, 'large', '-', '--id', 'ana'], { input: json });
    expect((await scan('large')) === `{"ana":${json}}\n`).toBe(true);
  });

  test.each([
    ['too large', JSON.stringify('x'.repeat(1024 * 1024))],
    ['too deep', '['.repeat(100_000) + ']'.repeat(100_000)],
  ])('a value that is %s is refused even with no relay', async (_, input) => {
    const result = await runCli(['update', await refusingUrl(), 'room', '-'], { input });
    expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('VALUE_TOO_LARGE') });
  });
});

test('recover claims no recovery of a room that only waited for more members', async () => {
  const relay = await startRelay();
  const ana = enter(relay, 'ana', { minMembers: 3 });
  const recovering = runCli(['recover', relay.url, ROOM, '--timeout', '60']);
  await expect.poll(() => [ana.status, ana.members.length], { timeout: 30_000 }).toEqual(['waiting', 2]);
  enter(relay, 'ben');
  expect(await recovering).toMatchObject({ code: 0, stderr: expect.stringContaining('not orphaned') });
});

describe.each([['update', '1'], ['scan']])('%s without a relay', (command, ...rest) => {
  test('a refused connection fails without waiting for the timeout, and names the address', async () => {
    const address = await refusingUrl();
    expect(await runCli([command, address, 'room', ...rest, '--timeout', '3600'])).toMatchObject({
      code: 3,
      stdout: '',
      stderr: expect.stringMatching(`^snaproom: UNREACHABLE: .*${address}.*\n$`),
    });
  });

  test('a server that never answers runs into --timeout', async () => {
    const { url } = await silentServer();
    const result = await runCli([command, url, 'room', ...rest, '--timeout', '50ms']);
    expect(result).toMatchObject({ code: 3, stderr: expect.stringContaining(url) });
  });

  test('Ctrl-C ends the wait', async () => {
    const { url, server } = await silentServer();
    const waiting = startCli([command, url, 'room', ...rest, '--timeout', '3600']);
    await once(server, 'connection');
    expect(await waiting.stop('SIGINT')).toMatchObject({
      code: 130,
      stderr: expect.stringContaining('INTERRUPTED'),
    });
  });
});
