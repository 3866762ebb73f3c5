import { backUp, deleteRoom } from '../disk/maintenance.js';
import { CliError } from './failure.js';
import { warn } from './output.js';

export async function backup(destination: string, { data }: { data: string }): Promise<void> {
  await backUp(data, destination);
  warn(`Copied ${data} to ${destination}.`);
}

export async function remove(room: string, { data, redis }: { data: string; redis?: string }): Promise<void> {
  const name = JSON.stringify(room);
  const known = redis
    ? await (await import('../../../relay/cluster/delete.js')).endRoom(redis, room)
    : await deleteRoom(data, room);
  if (!known) throw new CliError('USAGE', `There is no room ${name} in ${redis ? 'Redis' : data}.`);
  warn(`Deleted room ${name}.`);
}
