// Settings from the environment. Secrets come only from there or from a file: other users can read a command's arguments.
import { Command, type Option } from 'commander';
import { checkIsSecret } from '../../../relay/admission/token-key.js';
import { CliError } from './failure.js';
import { readText } from './read-text.js';

/** Gives each flag a variable: `--max-rooms` is SNAPROOM_MAX_ROOMS. The flag wins. */
export class CommandWithVariables extends Command {
  override createCommand(name?: string): Command {
    return new CommandWithVariables(name);
  }

  // Commander ignores a variable that is named after its option was added.
  override addOption(option: Option): this {
    const name = `SNAPROOM_${option.long!.slice(2).replaceAll('-', '_').toUpperCase()}`;
    // Commander would take any value of a switch's variable for "on", and an empty one for a value.
    const off = option.required ? /^\s*$/ : /^\s*(0|false|no|off|)\s*$/i;
    // An empty name for the key file stays, and fails: dropping it would open the relay to everyone.
    if (name !== 'SNAPROOM_TOKEN_KEY_FILE' && off.test(process.env[name] ?? '')) delete process.env[name];
    // Kubernetes, and Docker's links, give this name to the address of a service called snaproom.
    if (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(process.env[name] ?? ''))
      delete process.env[name];
    return super.addOption(option.env(name));
  }
}

export function token(): string | undefined {
  return process.env.SNAPROOM_TOKEN?.trim() || undefined;
}

/** One key to a line. The first signs, and all of them verify. `undefined` if none was asked for. */
export async function tokenKeys(file: string | undefined): Promise<string[] | undefined> {
  const text =
    file === undefined ? process.env.SNAPROOM_TOKEN_KEY : await readText(file, `The key file ${file}`);
  // A PEM or a JSON Web Key spans many lines, each of which could pass for a key.
  checkIsSecret(Buffer.from(text ?? ''));
  // An empty key is an error further on. Taking it for no key would open the relay to everyone.
  const keys = text?.trim().split(/\s*[\r\n]\s*/);
  const comment = keys?.findIndex((key) => /^(#|\/\/|;).*\s|^-----/.test(key)) ?? -1;
  if (comment < 0) return keys;
  throw new CliError(
    'USAGE',
    `Key ${comment + 1} looks like a comment or a heading. Every line is taken for a key, so remove it.`,
  );
}
