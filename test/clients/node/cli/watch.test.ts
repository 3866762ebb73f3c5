import { once } from 'node:events';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { join } from '../../../../clients/node/index.js';
import { refusingUrl } from '../../../support/dead-ends.js';
import { runCli, startCli, startServe } from '../../../support/processes.js';

let url: string;
beforeAll(async () => void ({ url } = await startServe()));

function writer(name: string) {
  const room = join(url, name, { id: 'ana' });
  onTestFinished(() => room.leave());
  return room;
}

test('prints a line for each snapshot until Ctrl-C', async () => {
  const watch = startCli(['watch', url, 'lines']);
  await watch.waitFor(/\{\}\n/);
  const room = writer('lines');
  for (const value of [1, 2]) {
    await room.update(value);
    await watch.waitFor(new RegExp(`:${value}\\}\n`));
  }
  expect(await watch.stop('SIGINT')).toMatchObject({
    code: 0,
    stdout: '{}\n{"ana":1}\n{"ana":2}\n',
    stderr: '',
  });
});

test('ends quietly when its reader has gone', async () => {
  const watch = startCli(['watch', url, 'closed pipe']);
  await watch.waitFor(/\n/);
  await once(watch.child.stdout.destroy(), 'close');
  await writer('closed pipe').update(1);
  expect(await watch.exited).toMatchObject({ code: 0, stderr: '' });
});

test('a slow reader skips snapshots, and gets the newest', async () => {
  const watch = startCli(['watch', url, 'slow']);
  await watch.waitFor(/\n/);
  watch.child.stdout.pause();
  const room = writer('slow');
  for (let count = 0; count < 20; count++) await room.update([count, 'x'.repeat(500_000)]);
  await room.update('last');
  watch.child.stdout.resume();
  await watch.waitFor(/"last"\}\n/);
  expect(watch.stdout.split('\n').length).toBeLessThan(15);
});

test('leaves cleanly, so a room with no keeper can start again', async () => {
  const { url } = await startServe(['--no-keeper']);
  const watch = startCli(['watch', url, 'room']);
  await watch.waitFor(/\n/);
  await watch.stop('SIGTERM');
  expect(await runCli(['scan', url, 'room'])).toMatchObject({ code: 0, stdout: '{}\n' });
});

test('reports the loss of the relay, and stays', async () => {
  const server = await startServe();
  const watch = startCli(['watch', server.url, 'room']);
  await watch.waitFor(/\n/);
  expect(await server.process.stop()).toMatchObject({ code: 0, stderr: '' });
  await watch.waitFor(/UNREACHABLE/, 'stderr');
  expect(await watch.stop('SIGINT')).toMatchObject({ code: 0 });
});

test('gives up after --timeout on a relay that it never reached', async () => {
  const address = await refusingUrl();
  const result = await runCli(['watch', address, 'room', '--timeout', '0.1']);
  expect(result).toMatchObject({ code: 3, stdout: '', stderr: expect.stringContaining(address) });
});
