import { type Command, Option } from 'commander';
import type { Grant } from '../../../relay/admission/grant.js';
import { signToken } from '../../../relay/admission/tokens.js';
import { tokenKeys } from './environment.js';
import { CliError } from './failure.js';
import { parseLifetime } from './options.js';
import { print } from './output.js';
import { parseJson } from './parse-json.js';
import { checkArgument } from './read-text.js';

interface TokenOptions extends Pick<Grant, 'room' | 'id' | 'user' | 'role'> {
  /** As JSON. */
  write?: string;
  expires: number;
  tokenKeyFile?: string;
}

export function addToken(program: Command): void {
  program
    .command('token')
    .description('print a token for a relay that has the same key')
    .option('--room <room>', "the room's name; a keeper's token has none")
    .option('--id <id>', "the holder's id; a member's or a guest's token needs this or --user")
    .option('--user <user>', 'admit every id of this user, such as one for each tab')
    .addOption(
      new Option('--role <role>', 'what its holder may be')
        .choices(['member', 'guest', 'watcher', 'keeper'])
        .default('member'),
    )
    .option(
      '--write <json>',
      'where a guest may write, such as {"maps":{"votes":["ana"]}} (default: anywhere)',
    )
    .addOption(
      new Option('--expires <time>', 'such as 15m, 12h or 30d')
        .argParser(parseLifetime)
        .default(3_600_000, '1h'),
    )
    .option('--token-key-file <path>', 'read the key from this file, and not from SNAPROOM_TOKEN_KEY')
    .action(printToken);
}

async function printToken({
  room,
  id,
  user,
  role,
  write,
  expires,
  tokenKeyFile,
}: TokenOptions): Promise<void> {
  const keys = await tokenKeys(tokenKeyFile);
  if (!keys) throw new CliError('USAGE', 'Set SNAPROOM_TOKEN_KEY, or give --token-key-file.');
  const rule =
    write === undefined ? write : (parseJson(checkArgument(write), 'The write rule') as Grant['write']);
  await print(`${await signToken({ room, id, user, role, write: rule, expiresInMs: expires }, keys[0])}\n`);
}
