import type { SnaproomError } from '../../../lib/common/errors.js';
import { credentials } from './credentials.js';
import { CliError } from './failure.js';
import { warn } from './output.js';
import { parseJson } from './parse-json.js';
import { checkArgument, readText } from './read-text.js';
import { visit, type VisitOptions } from './visit.js';

async function readJson(path: string | undefined, source: string): Promise<unknown> {
  return parseJson(await readText(path, source), source);
}

async function readValue(json: string | undefined, file: string | undefined): Promise<unknown> {
  if (json !== undefined && file !== undefined) {
    throw new CliError('USAGE', 'Give the value as an argument or with --file, not both.');
  }
  if (json === '-' || file === '-') return readJson(undefined, 'Standard input');
  if (file !== undefined) return readJson(file, `The file ${file}`);
  if (json !== undefined) return parseJson(checkArgument(json), 'The value');
  throw new CliError('USAGE', 'Give a value: as a JSON argument, with --file, or - for standard input.');
}

export async function update(
  url: string,
  name: string,
  json: string | undefined,
  options: VisitOptions & { file?: string },
): Promise<void> {
  const value = await readValue(json, options.file);
  let lost: SnaproomError | undefined;
  await visit(url, name, options, async (room, call) => {
    await room.update(value, call);
    room.on('error', (error) => error.code === 'ORPHANED' && (lost = error));
    // With a user, `--id` is the part after the slash.
    if (credentials(options).id === undefined)
      warn(`Wrote a new slot. To write it again, add --id=${room.id.split('/').at(-1)}`);
  });
  if (lost) throw lost;
}
