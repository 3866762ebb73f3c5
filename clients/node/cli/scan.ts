import { formatSnapshot } from './format-json.js';
import { print } from './output.js';
import { visit, type VisitOptions } from './visit.js';

export async function scan(url: string, name: string, options: VisitOptions): Promise<void> {
  // Leaving comes first, so that a slow reader does not hold a seat in the room.
  const snapshot = await visit(url, name, options, (room, call) => room.scan(call));
  await print(`${formatSnapshot(snapshot)}\n`);
}
