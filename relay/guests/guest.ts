import { pack } from '../../lib/wire/channel.js';
import { toPeer, type ToPeer } from '../../lib/wire/frames.js';
import type { Connection } from '../connections/connection.js';
import type { Account } from './accounts.js';
import type { Author } from './proposal-check.js';

/** A guest in one room, for as long as one connection lasts. */
export interface Guest extends Author {
  readonly connection: Connection;
  readonly instance: string;
  /** Of two peers with one id, the higher stays. */
  readonly ticket: number;
  readonly account: Account;
  /** No other guest that is present has it. */
  readonly subtotal: number;
  /** It is new with each source, so what was said to or by an earlier one finds nobody. 0 while it has none. */
  number: number;
  /** A request of its has gone to a source. Until then it cannot know what to propose. */
  hasRequested: boolean;
  /** A proposal that may make an ephemeral entry has been sequenced on this connection. */
  ephemeral: boolean;
}

export function send(connection: Connection | undefined, frame: ToPeer): void {
  connection?.send(pack(toPeer, frame));
}
