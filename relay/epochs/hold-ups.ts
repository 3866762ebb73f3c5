import { type Reason, STALLED, UNANSWERING } from '../common/reasons.js';
import type { Handover } from './handover.js';
import { isGone, isKeeper, isSeated, type Peer } from './peer.js';
import type { Peers } from './peers.js';
import type { Recorder } from './recorder.js';
import { Silence, type SilencePorts } from './silence.js';

export interface HoldUpPorts extends SilencePorts {
  elapsedMs(): number;
  /** Whether the relay can afford an epoch now for a keeper that has turned slow or fast. */
  mayRecount(): boolean;
  /** That keeper held up the room, and has lost its seat. */
  keeperStalled(id: string): void;
}

/** Frees a room from a seat that it waits for: a stuck store, a silent keeper or a slow one. */
export class HoldUps {
  readonly #peers: Peers;
  readonly #recorder: Recorder;
  readonly #ports: HoldUpPorts;
  readonly #silence: Silence;

  constructor(peers: Peers, recorder: Recorder, ports: HoldUpPorts) {
    this.#peers = peers;
    this.#recorder = recorder;
    this.#ports = ports;
    this.#silence = new Silence(ports);
  }

  expectAnswers(handover: Handover): void {
    this.#silence.expectAnswers(handover);
  }

  /** A keeper can freeze between its answer to a probe and the end of its flush, when the room has fallen still. */
  tick(handover: Handover): void {
    if (handover.keepers.some((keeper) => this.#peers.isQuiet(keeper))) this.expectAnswers(handover);
  }

  /** Gives whether the next epoch should count other keepers. */
  answered(peer: Peer, afterMs: number, handover: Handover | undefined): boolean {
    peer.delay.answered(afterMs);
    if (!handover?.keepers.includes(peer)) return false;
    const { elapsedMs, mayRecount } = this.#ports;
    const connected = handover.seats.filter((seat) => !isGone(seat));
    if (peer.slowness.review(peer, connected, elapsedMs(), mayRecount)) this.expectAnswers(handover);
    return handover.quorum.outdated;
  }

  check(handover: Handover): void {
    const silent = this.#silence.check(handover);
    const working = handover.answering.filter((seat) => !silent.some(({ keeper }) => keeper === seat));
    for (const { keeper, heard } of silent) {
      const witnesses = working.filter((seat) => heard.includes(seat));
      if (holdsUp(keeper, handover, working)) this.#setAside(keeper, UNANSWERING, handover, witnesses);
    }
  }

  /** It comes back once its store answers. */
  stalled(peer: Peer, handover: Handover | undefined): void {
    peer.stalled = true;
    if (!handover) return;
    const { answering } = handover;
    if (holdsUp(peer, handover, answering)) this.#setAside(peer, STALLED, handover, answering);
  }

  /** It stays if the room could be lost without it. */
  #setAside(peer: Peer, reason: Reason, { answers }: Handover, others: readonly Peer[]): void {
    const whole = others.filter((seat) => isSeated(seat) && answers.isReady(seat));
    if (whole.length === 0) return;
    // Left to members with no store, a room that never had a keeper would end when they leave.
    if (peer.hello.durable && !this.#recorder.record.kept && !whole.some(({ hello }) => hello.durable))
      return peer.slowness.begin(this.#ports.elapsedMs());
    this.#peers.remove(peer, reason);
    if (isKeeper(peer)) this.#ports.keeperStalled(peer.hello.id);
  }
}

function holdsUp(peer: Peer, handover: Handover, working: readonly Peer[]): boolean {
  const needsStores = handover.forwarding !== undefined || handover.state.name === 'fetching';
  return needsStores && handover.seats.includes(peer) && handover.quorum.misses(peer, working);
}
