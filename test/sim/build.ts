// What the simulator runs of today's source. released.mjs gives the same of a release.
export { Room } from '../../lib/room/room.js';
export { RoomKeeper } from '../../lib/session/keeper.js';
export { defaultLimits } from '../../relay/common/limits.js';
export { decodeRecord, encodeRecord } from '../../relay/records/format.js';
export { Hub } from '../../relay/rooms/hub.js';
