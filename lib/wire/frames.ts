// What a peer and the relay say to each other. A `body` is for other peers: the relay never opens one.
import { SnaproomError } from '../common/errors.js';
import { normalName } from './names.js';
import {
  added,
  bool,
  choice,
  type Field,
  list,
  malformed,
  nullable,
  struct,
  text,
  type TypeOf,
  uint,
  uintOrNone,
  union,
  view,
} from './schema.js';

export const WIRE_VERSION = 2;

/** What was added within this version. Neither side sends a kind of frame that the other's revision lacks. */
export const WIRE_REVISION = 2;

/** An epoch has a sequencer only if the relay and all its seats have this revision. */
export const SEQUENCER_REVISION = 2;

/** The WebSocket close code of every connection that the relay ends. The close reason is the snaproom code. */
export const CLOSE_CODE = 4000;

export type Role = 'member' | 'guest' | 'watcher' | 'keeper';

// The first field of a connection's first frame in every version, so the rest may change.
const version: Field<number> = {
  read(item) {
    if (uint.read(item) === WIRE_VERSION) return WIRE_VERSION;
    throw new SnaproomError(
      'WRONG_VERSION',
      `The relay speaks protocol ${WIRE_VERSION} and the peer ${item}. Upgrade snaproom on the older side.`,
    );
  },
  write: uint.write,
};

const name = (what: string): Field<string> => ({
  read: (item) => normalName(text.read(item), what),
  write: text.write,
});

const fingerprint: Field<string> = {
  read(item) {
    if (text.read(item).length > 64) throw malformed('a fingerprint is too long');
    return item as string;
  },
  write: text.write,
};

const token = nullable(text);
const revision = added(uint, 0);

/** A guest greets as a watcher with this, so that an older relay lets it read. Its relay fills in the `rule`, as JSON. */
const guest = added(nullable(struct({ instance: name('instance'), ticket: uintOrNone, rule: text })), null);

/** Who a guest is to the seats. */
const stamp = struct({ id: text, instance: text });
export type Stamp = TypeOf<typeof stamp>;

/**
 * A `page` of a download is followed by more, and then by the `answer` that ends the request. A `part` of a step is
 * followed by more, and then by its last `changes`.
 */
const reportKind = choice(['page', 'answer', 'part', 'changes']);

/** The bytes that a guest's user holds and that the room does, once so many values of that epoch's sequence. */
const usage = struct({ epoch: uint, values: uint, userBytes: uint, roomBytes: uint });
export type Usage = TypeOf<typeof usage>;

/** What is asked of a source for one of its watchers. */
const want = choice(['state', 'page', 'scan', 'nothing']);

/** Where a replica is in its room's history. */
export const position = struct({
  /** The unbroken run of epochs that the state comes from. A recovery starts a new one. */
  lineage: uintOrNone,
  /** The last opened epoch whose state the replica holds. */
  epoch: uintOrNone,
  /** Set when it holds all of that state. Replicas with one label hold the very same entries. */
  label: uintOrNone,
  /** The epoch whose base it took last, until it hears that this epoch opened. */
  pending: uintOrNone,
});
export type Position = TypeOf<typeof position>;

export const toRelay = union({
  hello: [
    1,
    {
      version,
      room: name('room name'),
      id: name('id'),
      keeper: bool,
      /** Names one call of `join` across its connections. */
      instance: name('instance'),
      /** From an earlier `welcome`, if any. Of two peers with one id, the higher ticket is the newer. */
      ticket: uintOrNone,
      replica: name('replica'),
      durable: bool,
      position,
      minMembers: uint,
      /** The fingerprint of this peer's secret, or `NO_SECRET`. */
      secret: fingerprint,
      /** That of the secret that its replica's entries need, or `null` if it has none. */
      sealed: nullable(fingerprint),
      token,
      revision,
    },
  ],
  enlist: [2, { version, id: name('id'), token, revision }],
  /** `received` counts the bytes of the relay's messages so far. */
  alive: [3, { received: added(uint, 0) }],
  /** `tag` is the last that its sender has echoed, in this frame or before. */
  send: [4, { epoch: uint, to: nullable(uint), body: view, tag: added(uint, 0) }],
  transfer: [5, { to: uint, body: view }],
  seat: [6, {}],
  /** An offer that holds part of the parent's state has a `digest` of its versions. */
  offer: [
    7,
    { epoch: uint, holds: bool, label: uintOrNone, lineage: uintOrNone, digest: added(uintOrNone, null) },
  ],
  ready: [8, { epoch: uint, empty: bool }],
  recover: [9, { epoch: uint }],
  leave: [10, {}],
  blame: [11, { conn: uint }],
  decline: [12, { room: name('room name') }],
  renew: [13, { epoch: uint }],
  watch: [
    14,
    { version, room: name('room name'), id: name('id'), secret: fingerprint, token, revision, guest },
  ],
  ask: [15, { want, as: uint }],
  tell: [16, { to: nullable(uint), body: view, inStep: bool }],
  stalled: [17, {}],
  copied: [18, { source: uint }],
  /** `turn` is set if it wants one, and names the write that does. A guest's may use the `reserve`. */
  propose: [19, { epoch: uint, turn: uintOrNone, body: view, reserve: added(bool, false) }],
  request: [20, { as: uint, body: view }],
  report: [21, { to: view, kind: reportKind, body: view, usage: nullable(usage) }],
  /** The most that a proposal could add to its user's bytes, and to the room's. */
  weighed: [22, { number: uint, userGrowth: uint, roomGrowth: uint, usage }],
});
export type ToRelay = TypeOf<typeof toRelay>;
export type Greeting = Frame<'hello' | 'watch' | 'enlist'>;

const seat = struct({
  conn: uint,
  id: text,
  keeper: bool,
  /** The last epoch that began before this connection. */
  since: uint,
  /** None if the relay is too old to say. */
  revision: added(nullable(uint), null),
  instance: added(text, ''),
  /** It is one of the keepers of which a quorum needs a majority. */
  counted: added(bool, false),
});
export type Seat = TypeOf<typeof seat>;

/** A part of a base. `via` is a connection that has a copy of its state, to spare a link that may be slow. */
const source = struct({ conn: uint, label: uintOrNone, revision, via: added(uintOrNone, null) });
export type BaseSource = TypeOf<typeof source>;

export const toPeer = union({
  close: [1, { code: text, message: text }],
  /** A guest is lent a `subtotal` of each counter. One that gets none is a watcher on this connection. */
  welcome: [
    2,
    { conn: uint, ticket: uintOrNone, frameBytes: uint, revision, subtotal: added(uintOrNone, null) },
  ],
  probe: [3, {}],
  deliver: [4, { from: uint, toAll: bool, body: view }],
  transfer: [5, { from: uint, body: view }],
  prefetch: [6, { source: uint, revision }],
  prepare: [
    7,
    {
      epoch: uint,
      parent: uintOrNone,
      lineage: uint,
      seats: list(seat),
      relayed: uint,
      /** Set if the epoch has a sequencer: the first of the unbroken run of epochs that had one. */
      sequencedSince: added(uintOrNone, null),
      /** Receipts from this epoch on may still be needed. */
      keepReceiptsFrom: added(uintOrNone, null),
      /** The ids of the guests whose ephemeral entries stay. */
      guests: added(list(text), []),
    },
  ],
  /** A recovery's base has no label. */
  base: [
    8,
    { sources: list(source), label: uintOrNone, lineage: uint, mergedAfter: added(uintOrNone, null) },
  ],
  /** `heard` counts this connection's `offer` and `renew` frames from before the record was written. */
  open: [9, { afterOffer: bool, heard: added(uint, 0) }],
  settled: [10, {}],
  waiting: [11, { orphaned: bool, needed: uint, absent: list(text) }],
  gone: [12, { conn: uint }],
  keep: [13, { room: text }],
  asked: [14, { by: uint, want }],
  told: [15, { body: view }],
  source: [16, { as: uint }],
  running: [17, { epoch: uint, seats: list(seat), recovered: bool, sequencedSince: added(uintOrNone, null) }],
  skipped: [18, {}],
  copy: [19, { source: uint, revision }],
  /**
   * The proposal of the seat `from`, as the sequencer's value number `count`. `atMs` is the time into the epoch. One that
   * is `carried` from an earlier epoch is not judged, and only keeps its turn. A `guest`'s has no seat, and with an
   * empty body it is that guest's departure.
   */
  sequenced: [
    20,
    {
      from: uint,
      count: uint,
      tag: uint,
      atMs: uint,
      carried: bool,
      body: view,
      guest: added(nullable(stamp), null),
    },
  ],
  requested: [21, { by: uint, guest: stamp, body: view }],
  reported: [22, { kind: reportKind, body: view }],
  weigh: [23, { number: uint, id: text, body: view }],
  refused: [24, { code: text, message: text }],
});
export type ToPeer = TypeOf<typeof toPeer>;

export type Frame<T extends string> = Extract<ToRelay | ToPeer, { type: T }>;

/** Why the relay ends a connection when nothing is wrong with what the peer sent. */
export type CloseCode =
  'LEFT' | 'IDLE' | 'SILENT' | 'SLOW_READER' | 'RECONNECTED' | 'MOVED' | 'TRY_AGAIN' | 'RELAY_CLOSING';
