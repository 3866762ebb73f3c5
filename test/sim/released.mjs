// What build.ts gives of today's source, from that of the first release.
import { sourceOf } from '../release/history.mjs';
import { releases } from '../release/releases.mjs';
import { importFrom } from '../support/bundle.mjs';

const BUILD = `
export { Room } from './lib/room/room.js';
export { RoomKeeper } from './lib/room/keeper.js';
export { defaultLimits } from './relay/limits.js';
export { decodeRecord, encodeRecord } from './relay/record.js';
export { Hub } from './relay/hub.js';
`;

export async function releasedBuild(edits) {
  return importFrom(await sourceOf(releases[0]), BUILD, edits);
}
