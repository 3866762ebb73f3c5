import type { Handover } from './handover.js';
import { isGone, type Peer } from './peer.js';

/** What keeps a room's calls from finishing. */
export interface Wait {
  readonly reason: 'orphaned' | 'members' | 'keeper' | 'handover' | 'majority' | 'record';
  /** The ids of those that it waits for, where they are known. */
  readonly peers: readonly string[];
}

export function waitOf(handover: Handover): Wait | undefined {
  const { answers, seats } = handover;
  const lacking = (reason: Wait['reason'], lacks: (seat: Peer) => boolean): Wait => ({
    reason,
    peers: seats.filter(lacks).map(({ hello }) => hello.id),
  });
  switch (handover.state.name) {
    case 'offering':
      return lacking('handover', (seat) => !isGone(seat) && !answers.offerOf(seat));
    case 'orphaned':
      return { reason: 'orphaned', peers: answers.shortfall().absent };
    case 'fetching':
      return lacking('handover', (seat) => !isGone(seat) && !answers.isReady(seat));
    case 'too few members':
      return { reason: 'members', peers: handover.absent };
    case 'recording':
      return { reason: 'record', peers: [] };
    case 'open':
    case 'settled': {
      const working = handover.answering.filter((seat) => answers.isReady(seat));
      if (handover.quorum.isMetBy(working)) return undefined;
      return lacking('majority', (seat) => !working.includes(seat));
    }
  }
}
