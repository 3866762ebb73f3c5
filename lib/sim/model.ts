import type { Milestone } from '../paper/milestones.js';
import type { Snapshot } from './history.js';

/** In lattice agreement, a node's one update is its proposal, and returns its decision as a snapshot. */
export type Call = { kind: 'update'; value: number } | { kind: 'scan' };

export type Effect<M = unknown> =
  | { type: 'send'; to: number | null; message: M }
  | { type: 'return'; snapshot?: Snapshot }
  | Milestone<Snapshot>;

export interface SimNode<M = unknown> {
  call(call: Call): void;
  receive(from: number, message: M): void;
  /** All that decides what the node does next. A `retired` node will run no more operations. */
  state?(retired: boolean): unknown;
}

/** An algorithm as the simulator sees it. */
export interface Model<M = unknown> {
  readonly problem: 'snapshot' | 'agreement';
  /** Delays that an operation takes after its lattice agreement, when a failure chain comes too late. */
  readonly epilogue?: number;
  /** The node reports its effects in the order in which they happen. */
  create(me: number, n: number, emit: (effect: Effect<M>) => void): SimNode<M>;
  /** The size of the frame that the relay would hand to one receiver. */
  bytes(from: number, message: M, toAll: boolean): number;
  describe(message: M): string;
  /** Whether the message passes on that writer's value, as the links of a failure chain do. */
  carries(message: M, writer: number): boolean;
}

/** Stands in for every value when bytes are counted. */
export const SAMPLE_VALUE = new Uint8Array(8);

/** The paper numbers its nodes from 1. */
export function peerOf(node: number): string {
  return `p${node + 1}`;
}

export function snapshotOf(values: Iterable<readonly [writer: number, value: number]>): Snapshot {
  const sorted = [...values].sort(([a], [b]) => a - b);
  return Object.fromEntries(sorted.map(([writer, value]) => [peerOf(writer), value]));
}

export function formatSnapshot(snapshot: Snapshot): string {
  const entries = Object.entries(snapshot).map(([peer, value]) => `${peer}:${value}`);
  return `{${entries.join(' ')}}`;
}
