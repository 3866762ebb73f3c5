// What the browser and Node entry points both export.
export { type ErrorCode, type Outcome, SnaproomError } from './errors.js';
export type { Counter } from './objects/counter.js';
export type { Subscribable } from './objects/feed.js';
export type { Lease } from './objects/locks.js';
export type { Machine, MachineDefinition } from './objects/machine.js';
export type { SharedMap } from './objects/map.js';
export type { Slots, Snapshot } from './objects/slots.js';
export type { RelayAddress } from './room/address.js';
export type { RoomEvents, Status } from './room/events.js';
export type { Inspection } from './room/inspection.js';
export type { CallOptions, JoinOptions, Token } from './room/options.js';
export type { Room } from './room/room.js';
export { memoryStore, type Store } from './room/store.js';
