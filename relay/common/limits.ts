import { invalidOption } from '../../lib/common/checks.js';
import { limits as wire } from '../../lib/wire/limits.js';

const KiB = 1024;
const MiB = 1024 * KiB;

export interface RelayLimits {
  /** Open WebSockets. */
  connections: number;
  /** Rooms with someone in them. */
  rooms: number;
  /** One frame. A value may take half of it. */
  frameBytes: number;
  /** Frames from one connection. A faster one is slowed down. */
  framesPerSecond: number;
  /** From the opening of a connection to its greeting, and again from there to the answer of `authorize`. */
  greetingMs: number;
  /** Bytes that wait for one connection. Past half of it the room's senders are slowed down. */
  queueBytes: number;
  /** Bytes that wait for all connections together. */
  totalQueueBytes: number;
  /** How many keepers each room is given to. */
  keepersPerRoom: number;
  /** Proposals a second from one user's guests in a room. A faster one is slowed down. */
  guestRate: number;
  /** What one user's guests may hold in a room. */
  guestBytes: number;
}

export const defaultLimits: RelayLimits = {
  connections: 20_000,
  rooms: 10_000,
  frameBytes: wire.frameBytes,
  framesPerSecond: 50_000,
  greetingMs: 5000,
  queueBytes: wire.backlogBytes,
  totalQueueBytes: 1024 * MiB,
  keepersPerRoom: 3,
  guestRate: 200,
  guestBytes: 2 * MiB,
};

const RANGES: Record<keyof RelayLimits, [low: number, high?: number]> = {
  connections: [1],
  rooms: [1],
  frameBytes: [128 * KiB, wire.frameBytes],
  framesPerSecond: [100],
  greetingMs: [1, 3_600_000],
  queueBytes: [MiB],
  totalQueueBytes: [MiB],
  keepersPerRoom: [1, wire.keepers],
  guestRate: [1],
  guestBytes: [1],
};

/** What is wrong with a value for a limit, if anything. */
export function limitProblem(name: keyof RelayLimits, value: number): string | undefined {
  const [low, high] = RANGES[name];
  if (Number.isSafeInteger(value) && value >= low && value <= (high ?? Infinity)) return undefined;
  return `a whole number ${high ? `from ${low} to ${high}` : `of at least ${low}`}`;
}

export function limitsFrom(given: Partial<RelayLimits>): RelayLimits {
  const limits = { ...defaultLimits };
  for (const [name, value] of Object.entries(given) as [keyof RelayLimits, number | undefined][]) {
    if (!Object.hasOwn(RANGES, name)) {
      throw invalidOption(`There is no limit "${name}". The limits are ${Object.keys(RANGES).join(', ')}.`);
    }
    const problem = value !== undefined && limitProblem(name, value);
    if (problem) throw invalidOption(`The limit ${name} must be ${problem}.`);
    limits[name] = value ?? limits[name];
  }
  return limits;
}
