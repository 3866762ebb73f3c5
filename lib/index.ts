// What the browser and Node entry points both export.
export { type ErrorCode, type Outcome, SnaproomError } from './errors.js';
export type { RoomEvents, Status } from './room/events.js';
export type { CallOptions, JoinOptions } from './room/options.js';
export type { Room } from './room/room.js';
export type { Snapshot } from './room/snapshots.js';
export { memoryStore, type Store } from './room/store.js';
