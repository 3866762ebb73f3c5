import { expect, test } from 'vitest';
import manifest from '../../../../package.json' with { type: 'json' };
import { runCli } from '../../../support/processes.js';

test('--version prints the version of the package', async () => {
  expect(await runCli(['--version'])).toMatchObject({ code: 0, stdout: `${manifest.version}\n`, stderr: '' });
});

test.each([
  ['--help', /serve[^]*update[^]*scan[^]*watch[^]*Exit codes/],
  ['update --help', /--timeout[^]*--file[^]*--id/],
])('%s goes to standard output', async (line, pattern) => {
  expect(await runCli(line.split(' '))).toMatchObject({ code: 0, stdout: expect.stringMatching(pattern) });
});

test.each([
  ['', /^Usage: snaproom/],
  ['scna', /USAGE: unknown command[^]*Did you mean scan/],
  ['scan ftp://unused', /USAGE: missing required argument 'room'/],
  ['scan ftp://unused room --timeout 0', /USAGE: .*from 1ms to a day/],
  ['scan ftp://unused room --timeout soon', /USAGE: .*from 1ms to a day/],
  ['update ftp://unused room', /USAGE: Give a value/],
  ['update ftp://unused room 1 2', /USAGE: too many arguments/],
  ['update ftp://unused room 1 --file a.json', /USAGE: .*not both/],
  ['update ftp://unused room -1 --idd ana', /USAGE: unknown option '--idd'/],
  ['update ftp://unused room --file absent.json', /UNREADABLE_INPUT: The file absent.json .*no such file/],
  ['update ftp://unused room {', /INVALID_JSON/],
  ['update ftp://unused room "\ufffd"', /INVALID_ENCODING/],
  ['update ftp://unused room 9007199254740993', /INEXACT_NUMBER/],
  ['scan ftp://localhost room', /INVALID_ADDRESS/],
  ['serve --port 65536', /USAGE: .*0 to 65535/],
  ['serve --port=', /USAGE: .*0 to 65535/],
  ['serve --port 0 --host=', /USAGE: .*IP address/],
  ['serve --port 0 --host localhost:4870', /USAGE: .*IP address/],
])('`snaproom %s` is refused with exit code 2', async (line, message) => {
  expect(await runCli(line.split(' ').filter(Boolean))).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
