// When a peer that leaves, or is sent away, may go.
import { LEFT, ONLY_COPY } from '../common/reasons.js';
import type { Handover } from './handover.js';
import { isKeeper, type Peer } from './peer.js';
import type { Peers } from './peers.js';
import type { Recorder } from './recorder.js';

/** Lets leavers go once the handover has no more need of them. Gives whether any went. */
export function releaseLeavers(peers: Peers, handover: Handover, wanted: readonly Peer[]): boolean {
  const { state } = handover;
  if (state.name === 'offering' || state.name === 'fetching' || state.name === 'recording') return false;
  // A leaver keeps its seat until the next handover, and may be the only whole replica until then.
  const seats = handover.fits(wanted) ? [] : handover.seats;
  const needed = state.name === 'open' ? [...seats, ...state.base.servers] : seats;
  const free = peers.in('leaving').filter((leaver) => !needed.includes(leaver));
  for (const leaver of free) if (leaver.place.stage === 'leaving') peers.remove(leaver, leaver.place.reason);
  return free.length > 0;
}

/**
 * For a last member that leaves with no durable store. A room that never had a keeper ends. One that had is orphaned,
 * so that the keeper's older state is not served.
 */
export function loseLastCopy(peers: Peers, recorder: Recorder, last: Peer): void {
  const left = last.place.stage === 'leaving' && last.place.reason === LEFT;
  if (!left || last.hello.durable || isKeeper(last)) return;
  if (recorder.record.kept) return void (last.place = { stage: 'leaving', reason: ONLY_COPY });
  recorder.saveEnded();
  for (const peer of peers.all) peer.holding = 'nothing';
}
