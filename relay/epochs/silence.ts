import type { Handover } from './handover.js';
import { isGone, type Peer } from './peer.js';

const CHECK_MS = 200;
/** Silence is counted in checks and not in time, so a relay that was itself paused drops nobody. */
const SILENT_CHECKS = 5;
/** After this many, the other seats are probed too. */
const DOUBTFUL_CHECKS = 3;

export interface SilencePorts {
  /** Asks for one `check` after this time, unless one is due already. */
  checkIn(delayMs: number): void;
  probe(conn: number): void;
  /** A count that rises with anything that comes from the connection. */
  signsOfLife(conn: number): number;
}

interface Quiet {
  readonly signs: number;
  checks: number;
  /** The highest `lastHeard` in the room when its silence began. */
  after: number;
}

/** Finds keepers that are frozen or cut off, sooner than the regular probes do, while the room has work for them. */
export class Silence {
  readonly #ports: SilencePorts;
  readonly #quiet = new WeakMap<Peer, Quiet>();
  #expected = false;

  constructor(ports: SilencePorts) {
    this.#ports = ports;
  }

  /** The keepers have something to answer. */
  expectAnswers({ keepers }: Handover): void {
    if (keepers.length === 0) return;
    this.#expected = true;
    this.#ports.checkIn(CHECK_MS);
  }

  /**
   * Gives the keepers that have been silent for about a second, each with the seats that were heard meanwhile. With
   * none of those, it may be the relay that is cut off.
   */
  check(handover: Handover): { keeper: Peer; heard: Peer[] }[] {
    const { seats, state } = handover;
    const silent = handover.keepers.filter((keeper) => !isGone(keeper) && this.#staysSilent(keeper, seats));
    const opening = state.name === 'offering' || state.name === 'fetching' || state.name === 'recording';
    if (this.#expected || opening || silent.length > 0) this.#ports.checkIn(CHECK_MS);
    this.#expected = false;
    const silentFor = (checks: number): Peer[] =>
      silent.filter((each) => this.#quiet.get(each)!.checks >= checks);
    const doubtful = silentFor(DOUBTFUL_CHECKS);
    const heldUp = doubtful.length > 0 && !handover.quorum.isMetWhere((seat) => !doubtful.includes(seat));
    for (const { conn } of heldUp ? seats : silent) this.#ports.probe(conn);
    return silentFor(SILENT_CHECKS).map((keeper) => ({
      keeper,
      heard: seats.filter(({ lastHeard }) => lastHeard > this.#quiet.get(keeper)!.after),
    }));
  }

  #staysSilent(keeper: Peer, seats: readonly Peer[]): boolean {
    const signs = this.#ports.signsOfLife(keeper.conn);
    const quiet = this.#quiet.get(keeper);
    if (quiet?.signs !== signs) {
      this.#quiet.set(keeper, { signs, checks: 0, after: 0 });
      return false;
    }
    if (quiet.checks++ === 0) quiet.after = Math.max(...seats.map(({ lastHeard }) => lastHeard));
    return true;
  }
}
