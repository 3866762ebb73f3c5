// What the browser and Node entry points both export.
export { type ErrorCode, type Outcome, SnaproomError } from './common/errors.js';
export type { Counter } from './objects/counter.js';
export type { Subscribable } from './objects/feed.js';
export type { Lease } from './objects/locks.js';
export type { Machine, MachineDefinition } from './objects/machine.js';
export type { SharedMap } from './objects/map.js';
export type { OrderedMachineDefinition } from './objects/ordered-machine.js';
export type { Transaction, TransactionCounter, TransactionMap } from './objects/transaction.js';
export type { Slots, Snapshot } from './objects/slots.js';
export type { RelayAddress } from './session/address.js';
export type { RoomEvents, Status } from './session/events.js';
export type { Inspection } from './room/inspection.js';
export type { CallOptions, JoinOptions, LockOptions, Token } from './session/options.js';
export type { Room } from './room/room.js';
export { memoryStore, type Store } from './storage/store.js';
