import type { Milestone } from '../paper/milestones.js';
import type { Algorithm } from './algorithms.js';
import type { History, Snapshot, Verdict } from './history.js';

/** One node's part in lattice agreement. Each node proposes the set that holds only its own name. */
export interface Decision {
  peer: string;
  start: number;
  end: number | null;
  input: string[];
  /** `null` if the node never decided. */
  output: string[] | null;
}

export type TraceEvent = { peer: string; time: number } & (
  | Milestone<Snapshot>
  | { type: 'crash' }
  /** `peer` received it at `time`. */
  | { type: 'message'; from: string; sent: number; text: string }
);

/** What happened in one simulated run. */
export interface Run {
  algorithm: Algorithm;
  peers: string[];
  /** Empty for lattice agreement. */
  history: History;
  /** Present only for lattice agreement. */
  decisions?: Decision[];
  crashed: { peer: string; time: number }[];
  /** Not ok if the run broke its specification, or a live node's operation never finished. */
  verdict: Verdict;
  /** Those between two different nodes. A broadcast counts once for each receiver. */
  messages: number;
  bytes: number;
  /** Present if it was asked for. */
  trace?: TraceEvent[];
}

/** A trace lists this many messages, the first ones, and all of its other events. */
export const TRACED_MESSAGES = 20_000;
