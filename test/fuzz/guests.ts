// Hostile guests in simulated rooms, each with the real relay, a keeper, a member and an honest guest.
import assert from 'node:assert/strict';
import { sizeOf } from '../../lib/protocol/entries.js';
import { accountOf } from '../../lib/wire/names.js';
import { decodeAs, entry } from '../../lib/wire/bodies.js';
import { Channel, pack } from '../../lib/wire/channel.js';
import { toRelay } from '../../lib/wire/frames.js';
import { ruleText } from '../../relay/guests/write-rule.js';
import { admitted, readGreeting } from '../../relay/server/greeting.js';
import * as today from '../sim/build.js';
import { enter, startKeeper } from '../sim/steps.js';
import { Disk, World } from '../sim/world.js';
import { ruleOf } from './guest-inputs.js';
import { HostileGuest, RESERVE_USER } from './hostile-guest.js';

const USERS = 10;
const TABS = 3;
/** The mean time between one guest's frames. It keeps a user under its rate, or most proposals would only replace each other. */
const PAUSE_MS = 20;
/** The seats are compared after each round, since later writes would hide a difference. */
const ROUND_MS = 500;
const ROUNDS_PER_ROOM = 20;
/** So low that guests often reach it. */
const GUEST_BYTES = 4 * 1024;
/** The longest that the honest guest's calls of one turn may take together. */
const LIVE_MS = 5000;

const isHostile = (id = '') => /^u\d(\/\d)?$/.test(id);
const count = (counts, code) => (counts[code] = (counts[code] ?? 0) + 1);

/** Who may have written an entry. It spells the keys out, so that it shares no mistake with the relay's check. */
function isInRule({ owner, key, bytes, by }): boolean {
  if (key === 'r' || key === 'h') return !bytes && (key === 'r' || owner === '');
  if (owner === 'honest') return /^el6:honest\d+$/.test(key) && !isHostile(by);
  if (owner !== '') {
    const own = /^([oe]s4:open|[oi]m3:log.+|e[lo]4:open\d+)$/;
    return isHostile(owner) && own.test(key) && (by === accountOf(owner) || (!bytes && !by));
  }
  if (/^(sm5:voteshonest|sc6:honest\w+\.all)$/.test(key)) return by === 'honest';
  const user = /^sm5:votes(u\d)($|\.)/.exec(key)?.[1];
  if (user) return by === user;
  return Boolean(bytes) && /^(so4:open|(sc5:claps|st0:)\w+\.all)$/.test(key);
}

/** The rows of a store that hold entries. */
const entryRows = (rows) => [...rows].filter(([name]) => name.startsWith('h'));

/** A seat's disk. It sees every entry that the seat ever holds, also one that is soon gone. */
class WatchedDisk extends Disk {
  onEntry;

  write(host, changes) {
    if (this.onEntry) for (const [, row] of entryRows(changes)) if (row) this.onEntry(decodeAs(entry, row));
    return super.write(host, changes);
  }
}

/** Today's relay, with what a server adds to it: each guest's rule, and counts. */
function relayWith(ruleFor, tally, faults) {
  return class extends today.Hub {
    constructor(ports) {
      super({
        ...ports,
        limits: { ...ports.limits, guestBytes: GUEST_BYTES },
        opened: () => tally.epochs++,
        proposed: (role) => role === 'guest' && tally.sequenced++,
        refused: (code) => count(tally.refused, code),
      });
    }

    accept(socket) {
      let id;
      const close = (code) => {
        if (isHostile(id)) count(tally.closed, code);
        else if (code !== 'LEFT') faults.push(new Error(`The relay closed ${id} with ${code}.`));
        socket.close(code);
      };
      const listener = super.accept(Object.create(socket, { close: { value: close } }));
      /** The counts are of hostile guests, and the relay sequences this one's proposals as it reads them. */
      const readHonest = (message) => {
        const { sequenced } = tally;
        listener.message(message);
        tally.sequenced = sequenced;
      };
      const greet = (message) => {
        const greeting = readGreeting(message);
        id = greeting.id;
        const channel = new Channel(toRelay);
        const rule = ruleText(isHostile(id) ? ruleFor(accountOf(id)) : true);
        channel.push(pack(toRelay, admitted(greeting, { rule })));
        return channel.drain()[0];
      };
      return {
        ...listener,
        message: (message) =>
          id === 'honest' ? readHonest(message) : listener.message(id ? message : greet(message)),
      };
    }
  };
}

/** Fills an object of each kind that the rule leaves out, and takes a lock for good. */
async function fillClosed(world, { room }) {
  const calls = [
    room.update('kept'),
    room.map('votes').set('member', 'kept'),
    room.map('closed').set('member', 'kept'),
    room.counter('opens').add(1),
    room.slots('here', { ephemeral: true }).update('kept'),
    room.once('closed', () => 'kept'),
    new Promise((held) => void room.lock('closed', () => new Promise(() => held()))),
  ];
  await world.finish(Promise.all(calls));
  // It decodes what the hostile guests write.
  for (const object of [room.map('votes'), room.counter('claps')]) object.subscribe(() => {});
  await world.runFor(500);
}

class FuzzedRoom {
  #tally;
  #world;
  #disks;
  #hostile;
  #member;
  #honest;
  /** The rows of the member's entries, as they must stay. */
  #closed;
  #turns = 0;

  async open(seed, ruleFor, tally) {
    const world = (this.#world = new World(seed));
    this.#tally = tally;
    world.relay.kill();
    world.build = { ...today, Hub: relayWith(ruleFor, tally, world.faults) };
    world.startRelay();
    const disks = (this.#disks = [new WatchedDisk(world), new Disk(world)]);
    await startKeeper(world, disks[0]);
    this.#member = await enter(world, 'member', { disk: disks[1] });
    // A guest's code is imported as it joins, which takes time that is not simulated.
    await import('../../lib/protocol/guest.js');
    this.#honest = await enter(world, 'honest', { role: 'guest' });
    await fillClosed(world, this.#member);
    this.#closed = entryRows(disks[0].rows).filter(([, row]) => {
      const { key, bytes } = decodeAs(entry, row);
      return bytes && !key.startsWith('st0:');
    });
    disks[0].onEntry = (written) => this.#checkEntry(written);
    for (const { room } of [this.#member, this.#honest])
      room.on('status', (status) => world.faults.push(new Error(`${room.id} became ${status}.`)));
    this.#hostile = Array.from(
      { length: USERS * TABS },
      (_, at) =>
        new HostileGuest(world.relay.hub, world.random, `u${at % USERS}`, Math.floor(at / USERS), tally),
    );
    return this;
  }

  async round() {
    const world = this.#world;
    let sending = true;
    // All at one time, so that the seats take many proposals in a step, which is far cheaper.
    const send = () => {
      if (!sending) return;
      for (const guest of this.#hostile) guest.step();
      world.scheduler.after(world.random.integer(0, 2 * PAUSE_MS), send);
    };
    send();
    // A visitor brings two handovers.
    if (world.random.chance(0.2)) {
      const { room } = world.join('visitor');
      void room.ready().then(() => room.leave());
    }
    for (const endMs = world.now + ROUND_MS; world.now < endMs;) await this.#honestTurn();
    sending = false;
    await this.#checkSeats();
    this.#checkBytes();
  }

  #checkEntry(written) {
    const { owner, key, by } = written;
    if (isHostile(by)) this.#tally.written++;
    if (isInRule(written)) return;
    this.#world.faults.push(new Error(`A write outside the rule: ${JSON.stringify({ owner, key, by })}`));
  }

  async #honestTurn() {
    const world = this.#world;
    const { room } = this.#honest;
    const turn = ++this.#turns;
    const startMs = world.now;
    let results;
    Promise.all([
      room.map('votes').update('honest', (turns = 0) => turns + 1),
      room.lock('honest', () => room.counter('honest').add(1)).then(() => room.counter('honest').get()),
      room.map('closed').get('member'),
    ]).then(
      (values) => (results = values),
      (error) => world.faults.push(error),
    );
    await world.runUntil(() => results || world.faults.length > 0, LIVE_MS);
    this.#checkFaults();
    assert.ok(results, `The honest guest's calls took over ${LIVE_MS} ms.`);
    assert.deepEqual(results, [turn, turn, 'kept']);
    this.#tally.honestTurns++;
    this.#tally.longestMs = Math.max(this.#tally.longestMs, world.now - startMs);
  }

  async #checkSeats() {
    const differing = (rows, { rows: others }) =>
      rows
        .filter(([name, row]) => !others.has(name) || Buffer.compare(row, others.get(name)))
        .map(([name]) => name);
    const [keeper, member] = this.#disks;
    const disagreed = () => [
      ...differing(entryRows(keeper.rows), member),
      ...differing(entryRows(member.rows), keeper),
    ];
    // Proposals may still wait for their user's rate.
    for (let tries = 0; tries === 0 || (tries < 20 && disagreed().length > 0); tries++)
      await this.#world.runFor(100);
    this.#checkFaults();
    assert.deepEqual(disagreed(), [], 'The seats disagree.');
    assert.deepEqual(differing(this.#closed, keeper), [], "The member's entries have changed.");
  }

  #checkBytes() {
    const held = {};
    for (const [, row] of entryRows(this.#disks[0].rows)) {
      const { by, ...rest } = decodeAs(entry, row);
      // A subtotal's size depends on what others have added.
      if (rest.bytes && by && !/^s[ct]/.test(rest.key)) held[by] = (held[by] ?? 0) + sizeOf(rest);
    }
    const over = Object.entries(held).filter(([user, bytes]) => user !== RESERVE_USER && bytes > GUEST_BYTES);
    assert.deepEqual(over, [], 'A user holds more than its limit.');
  }

  #checkFaults() {
    // Within its rule, a guest may write bytes that are no value.
    const errors = [...this.#member.errors.splice(0), ...this.#honest.errors.splice(0)];
    const [fault] = [...this.#world.faults, ...errors.filter(({ code }) => code !== 'UNREADABLE_VALUE')];
    if (fault) throw fault;
  }
}

/** Throws at the first harm, and otherwise gives the counts. `ruleFor` gives a hostile user's rule at the relay. */
export async function fuzzGuests({ seed, frames, ruleFor = ruleOf }) {
  const tally = {
    ...{
      frames: 0,
      greetings: 0,
      mutated: 0,
      decoded: 0,
      sequenced: 0,
      written: 0,
      answered: 0,
      refused: {},
      closed: {},
    },
    ...{ rooms: 0, epochs: 0, honestTurns: 0, longestMs: 0 },
  };
  while (tally.frames < frames) {
    const room = await new FuzzedRoom().open(seed * 2 ** 32 + tally.rooms++, ruleFor, tally);
    for (let round = 0; round < ROUNDS_PER_ROOM && tally.frames < frames; round++) await room.round();
  }
  return tally;
}
