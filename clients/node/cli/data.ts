import { backUp, deleteRoom } from '../disk/maintenance.js';
import { CliError } from './failure.js';
import { warn } from './output.js';

export async function backup(destination: string, { data }: { data: string }): Promise<void> {
  await backUp(data, destination);
  warn(`Copied ${data} to ${destination}.`);
}

export async function remove(room: string, { data }: { data: string }): Promise<void> {
  const name = JSON.stringify(room);
  if (!(await deleteRoom(data, room))) throw new CliError('USAGE', `There is no room ${name} in ${data}.`);
  warn(`Deleted room ${name}.`);
}
