import { networkInterfaces } from 'node:os';
import { beforeAll, describe, expect, test } from 'vitest';
import { runCli, type Server, startCli, startServe, tempFolder } from '../../../support/processes.js';

const hasIPv6 = Object.values(networkInterfaces()).some((list) =>
  list?.some((info) => info.address === '::1'),
);

async function writeThenScan(url: string): Promise<string> {
  expect(await runCli(['update', url, 'room', '5', '--id', 'ana'])).toMatchObject({ code: 0 });
  return (await runCli(['scan', url, 'room'])).stdout;
}

describe('starting and stopping', () => {
  test.each(['SIGINT', 'SIGTERM'] as const)(
    'keeps what was written, and %s ends it quietly',
    async (signal) => {
      const { url, process } = await startServe();
      expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:/);
      expect(await writeThenScan(url)).toBe('{"ana":5}\n');
      expect(await process.stop(signal)).toMatchObject({ code: 0, stderr: '' });
    },
  );

  test('with --no-keeper, a room ends with its last member', async () => {
    expect(await writeThenScan((await startServe(['--no-keeper'])).url)).toBe('{}\n');
  });

  test('a port in use is named, with what to do', async () => {
    const { port } = await startServe();
    expect(await runCli(['serve', '--port', String(port)])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(`LISTEN_FAILED: Port ${port} .* in use.*--port`),
    });
  });

  test('on every interface, it warns, and prints loopback first', async () => {
    const { url, port, process } = await startServe(['--host', '0.0.0.0']);
    expect(url).toBe(`ws://127.0.0.1:${port}`);
    await process.waitFor(/Anyone who can reach/, 'stderr');
    expect(await writeThenScan(url)).toBe('{"ana":5}\n');
  });

  test.runIf(hasIPv6).each(['::1', '[::1]', '::'])('--host %s gives an address in brackets', async (host) => {
    const { url, port } = await startServe(['--host', host]);
    expect(url).toBe(`ws://[::1]:${port}`);
    expect(await writeThenScan(url)).toBe('{"ana":5}\n');
  });
});

test('keep refuses the folder of another keeper, and takes that of a relay with none', async () => {
  const data = tempFolder();
  const server = await startServe(['--data', data]);
  expect(await runCli(['keep', server.url, '--data', data])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("the keeper's data is in use"),
  });
  await server.process.stop();
  const bare = await startServe(['--data', data, '--no-keeper']);
  await startCli(['keep', bare.url, '--data', data]).waitFor(/Keeping/);
});

describe('the site', () => {
  let server: Server;
  beforeAll(async () => void (server = await startServe()));
  const get = (path: string, init?: RequestInit) => fetch(server.httpUrl + path, init);

  test.each([
    ['/?from=chat', 'text/html', null],
    ['/style.css', 'text/css', null],
    ['/demo.js', 'text/javascript', null],
    ['/snaproom.js', 'text/javascript', '*'],
    ['/snaproom.mjs', 'text/javascript', '*'],
  ])('%s is %s, under a strict policy', async (path, type, origins) => {
    const { status, headers } = await get(path);
    expect(status).toBe(200);
    expect(headers.get('content-type')).toBe(`${type}; charset=utf-8`);
    expect(headers.get('x-content-type-options')).toBe('nosniff');
    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'(?!.*unsafe)/);
    expect(headers.get('access-control-allow-origin')).toBe(origins);
  });

  test.each(['/cli.mjs', '/..%2fcli.mjs', '/%', '//', '/constructor'])('%s is not found', async (path) => {
    expect((await get(path)).status).toBe(404);
  });

  test('answers HEAD and refuses POST', async () => {
    expect((await get('/', { method: 'HEAD' })).status).toBe(200);
    expect((await get('/', { method: 'POST' })).status).toBe(405);
  });
});
