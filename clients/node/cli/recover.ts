import { warn } from './output.js';
import { visit, type VisitOptions } from './visit.js';

export async function recover(url: string, name: string, options: VisitOptions): Promise<void> {
  await visit(url, name, options, async (room, call) => {
    let absent: readonly string[] = [];
    let recovered = false;
    room.on('status', (status, waitingFor) => status === 'waiting' && (absent = waitingFor));
    room.on('recovered', () => (recovered = true));
    await room.recover(call);
    if (!recovered) return warn('The room was not orphaned. Nothing was changed.');
    const who = absent.length > 0 ? JSON.stringify(absent) : 'absent peers';
    warn(`The room is open. Writes that only ${who} hold are missing until they return.`);
  });
}
