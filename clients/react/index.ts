export { useCurrent } from './current.js';
export { useError, useMembers, useRoom, useSlots, useStatus } from './hooks.js';
export { RoomProvider, type RoomProviderProps } from './provider.js';
