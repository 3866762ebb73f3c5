import { type Command, Option, type ParseOptionsResult } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { claim } from './credentials.js';
import { backup, remove } from './data.js';
import { CommandWithVariables, token } from './environment.js';
import { keep } from './keep.js';
import { DEFAULT_DATA, parseDuration } from './options.js';
import { recover } from './recover.js';
import { addRedisTls } from './redis-tls.js';
import { scan } from './scan.js';
import { addServe } from './serve.js';
import { addSim } from './sim.js';
import { addToken } from './token.js';
import { update } from './update.js';
import { watch } from './watch.js';

const URL_HELP = "the relay's address, such as ws://localhost:4870, or several with commas";

const SEATLESS = 'takes no seat, but needs a member or a keeper in the room';

const EPILOGUE = `
Example, with "snaproom serve" running in another terminal:
  snaproom update localhost:4870 sprint-42 '{"points":5}' --id ana
  snaproom scan localhost:4870 sprint-42

Environment:
  SNAPROOM_TOKEN      the token to show to a relay
  SNAPROOM_TOKEN_KEY  the key with which "token" signs and "serve" verifies
  SNAPROOM_SECRET     the secret of an encrypted room
  Each flag has a variable too: --port is SNAPROOM_PORT.

Exit codes:
  0  done
  1  failed
  2  bad usage or input
  3  the relay or the room was not available; nothing was written
  4  the write was not confirmed, and may or may not take effect`;

/** Commander knows -1e5 for a number, but takes -1E5 for an option. */
class CommandWithNumbers extends CommandWithVariables {
  override parseOptions(args: string[]): ParseOptionsResult {
    const { operands, unknown } = super.parseOptions(args);
    if (/^-\d/.test(unknown[0] ?? '')) operands.push(...unknown.splice(0, 1));
    return { operands, unknown };
  }
}

/** Adds a command that joins a room. */
function roomCommand(program: Command, name: string, timeoutHelp: string): Command {
  const timeout = new Option('--timeout <seconds>', timeoutHelp)
    .argParser(parseDuration)
    .default(10_000, '10');
  const command = new CommandWithNumbers(name)
    .copyInheritedSettings(program)
    .argument('<url>', URL_HELP)
    .argument('<room>', "the room's name")
    .addOption(timeout)
    .option('--user <user>', 'join with an id of this user (default: the user that the token names)');
  program.addCommand(command);
  return command;
}

/** With a token the id is that of its holder, whose seat a mere reader should not take. */
function readerRole(): Option {
  return new Option('--role <role>', `a guest or a watcher ${SEATLESS}`)
    .choices(['member', 'guest', 'watcher'])
    .default(token() ? 'watcher' : 'member', 'watcher with a token, otherwise member');
}

function addWriterRole(command: Command): void {
  const option = new Option('--role <role>', `a guest ${SEATLESS}`)
    .choices(['member', 'guest'])
    .default(claim('role') === 'guest' ? 'guest' : 'member', "guest with a guest's token, otherwise member");
  command.addOption(option);
  // The variable may have been set for `scan`, `watch` or `token`, which know further roles.
  if (/^(watcher|keeper)$/.test(process.env.SNAPROOM_ROLE ?? '')) option.envVar = undefined;
}

export function createProgram(writeOut: (text: string) => void): Command {
  const program = new CommandWithVariables('snaproom')
    .description(manifest.description)
    .version(manifest.version)
    .addHelpText('after', EPILOGUE)
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride()
    .configureOutput({
      writeOut,
      outputError: (text, write) => write(text.replace(/^error:/, 'snaproom: USAGE:')),
    });

  addServe(program);

  const updating = roomCommand(program, 'update', 'how long to wait for the write to be confirmed')
    .description("write a JSON value to one peer's slot")
    .argument('[json]', 'the value, or - to read it from standard input')
    .option('--file <path>', 'read the value from a file')
    .option('--id <id>', 'the peer whose slot is written (default: a new random id)')
    .action(update);
  addWriterRole(updating);

  roomCommand(program, 'scan', 'how long to wait for the snapshot')
    .description('print every slot at one instant, as one JSON object')
    .addOption(readerRole())
    .action(scan);

  roomCommand(program, 'watch', 'how long to wait for the room at the start')
    .description('print a line of JSON for each snapshot, until stopped')
    .addOption(readerRole())
    .action(watch);

  roomCommand(program, 'recover', 'how long to wait for the room to open')
    .description('open an orphaned room from the replicas that are present')
    .action(recover);

  const data = ['--data <dir>', 'the data folder', DEFAULT_DATA] as const;

  program
    .command('keep')
    .description("keep a relay's rooms on this machine's disk, until stopped")
    .argument('<url>', URL_HELP)
    .option(...data)
    .action(keep);

  program
    .command('backup')
    .description('copy a data folder, also while it is in use')
    .argument('<destination>', 'a new folder')
    .option(...data)
    .action(backup);

  const deletion = program
    .command('delete')
    .description('delete a room from a data folder, while its server is stopped')
    .argument('<room>', "the room's name")
    .option(...data)
    .option('--redis <url>', "delete it from a cluster's Redis instead, once its peers have left")
    .action(remove);
  addRedisTls(deletion);

  addToken(program);
  addSim(program);

  return program;
}
