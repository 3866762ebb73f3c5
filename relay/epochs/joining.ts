// Whether a peer that `admission/` has let in gets a place in its room, and whose place that is.
import type { Frame, Position } from '../../lib/wire/frames.js';
import { limits } from '../../lib/wire/limits.js';
import { IMPOSSIBLE, type Reason, RECONNECTED, TAKEN, wrongSecret } from '../common/reasons.js';
import { hasDiverged, hasState, latestEpochOf, type RoomRecord } from '../records/record.js';
import { Delay } from './delay.js';
import { type Holding, isDiverged, isMember, type Peer } from './peer.js';
import type { Peers } from './peers.js';
import type { Recorder } from './recorder.js';
import { Slowness } from './slowness.js';

/** Connections to one room, with the leavers that are still handing over. */
const CONNECTIONS = 4 * limits.members;

export function holdingOf(record: RoomRecord, position: Position): Holding {
  if (hasDiverged(record, position)) return 'diverged';
  return hasState(record, position.lineage) ? 'state' : 'nothing';
}

/** With no word from the record, old entries say which secret the room has, and failing that its first member. */
export function secretOf(record: RoomRecord, peers: readonly Peer[]): string | undefined {
  return (
    record.secret ??
    peers.find((peer) => isDiverged(peer) && peer.hello.sealed !== null)?.hello.sealed ??
    peers.find(isMember)?.hello.secret
  );
}

export class Joining {
  readonly #peers: Peers;
  readonly #recorder: Recorder;
  /** Gives whether no newer guest has the id. */
  readonly #yieldId: (id: string, ticket: number) => boolean;
  #lastTicket = 0;

  constructor(peers: Peers, recorder: Recorder, yieldId: (id: string, ticket: number) => boolean) {
    this.#yieldId = yieldId;
    this.#peers = peers;
    this.#recorder = recorder;
  }

  newTicket(nowMs: number): number {
    return (this.#lastTicket = Math.max(this.#lastTicket + 1, nowMs));
  }

  /** Puts the peer into the lobby, or says why not. */
  join(conn: number, hello: Frame<'hello'>, nowMs: number): { peer: Peer } | { refusal: Reason } {
    const peers = this.#peers;
    const { record, lastEpoch } = this.#recorder;
    const ticket = hello.ticket ?? this.newTicket(nowMs);
    const reportedEpoch = latestEpochOf(hello.position);
    if (!this.#recorder.isPossible(reportedEpoch)) return { refusal: IMPOSSIBLE };
    const peer: Peer = {
      conn,
      hello,
      ticket,
      since: lastEpoch,
      delay: new Delay(),
      slowness: new Slowness(),
      place: { stage: 'lobby' },
      holding: holdingOf(record, hello.position),
      stalled: false,
      starvedIn: null,
      ranIn: null,
      turn: null,
      offersAndRenewals: 0,
      relayed: 0,
      lastHeard: 0,
    };
    const secret = secretOf(record, [...peers.all, peer]);
    const mismatch = ({ hello }: Peer): Reason | undefined =>
      hello.keeper || hello.secret === secret ? undefined : wrongSecret(secret!, hello.secret);
    const refusal = mismatch(peer) ?? refusalOf(peer, peers.all);
    if (refusal) return { refusal };
    if (!hello.keeper && !this.#yieldId(hello.id, ticket)) return { refusal: TAKEN };
    this.#replaceRivals(hello);
    for (const other of peers.all) if (mismatch(other)) peers.remove(other, mismatch(other));
    this.#recorder.noteReported(reportedEpoch);
    peers.add(peer);
    return { peer };
  }

  #replaceRivals(hello: Frame<'hello'>): void {
    const peers = this.#peers;
    for (const rival of rivalsOf(hello, peers.all)) {
      if (rival.hello.instance === hello.instance) peers.remove(rival, RECONNECTED);
      else if (rival.hello.replica === hello.replica) peers.remove(rival, TAKEN);
      else peers.dismiss(rival, TAKEN);
    }
  }
}

/** Those who have the newcomer's replica or its id. */
function rivalsOf(hello: Frame<'hello'>, present: readonly Peer[]): Peer[] {
  return present.filter(
    ({ hello: other }) =>
      other.replica === hello.replica || (other.keeper === hello.keeper && other.id === hello.id),
  );
}

function refusalOf({ hello, ticket }: Peer, present: readonly Peer[]): Reason | undefined {
  const rivals = rivalsOf(hello, present);
  if (rivals.some((rival) => rival.hello.instance !== hello.instance && rival.ticket > ticket)) return TAKEN;
  const [limit, kind] = hello.keeper ? [limits.keepers, 'keepers'] : [limits.members, 'members'];
  const staying = present.filter(
    (other) =>
      other.hello.keeper === hello.keeper && other.place.stage !== 'leaving' && !rivals.includes(other),
  );
  if (staying.length >= limit) {
    return { code: 'ROOM_FULL', message: `The room is full: it has its limit of ${limit} ${kind}.` };
  }
  if (present.length >= CONNECTIONS)
    return { code: 'TRY_AGAIN', message: 'Too many peers are still leaving.' };
  return undefined;
}
