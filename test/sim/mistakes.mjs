// Mistakes that the simulator has to catch. Each is a list of [file, text, replacement], applied to the
// production source as it is bundled, so that the source itself needs no switch for them.
// `seed` is one that catches it. When a change to the source ends that, the suite searches on from there.
// `only` narrows the profile, for a mistake that few of its runs would catch.
import { guestMistakes } from './guest-mistakes.mjs';
import { sequencerMistakes } from './sequencer-mistakes.mjs';

export const mistakes = {
  ...sequencerMistakes,
  ...guestMistakes,
  'any one returning replica is enough': {
    seed: 180,
    profile: 'links',
    edits: [['relay/epochs/base.ts', 'answers.shortfall().needed > 0 || ', '']],
  },
  'a member that reconnected counts as whole': {
    seed: 180,
    profile: 'links',
    edits: [
      [
        'lib/protocol/peer.ts',
        'holds ? replica.position.label : null',
        'holds ? (replica.position.label ?? epoch) : null',
      ],
    ],
  },
  'the epoch opens on one ready member': {
    seed: 132,
    // Replicas that never took the base do not vouch for it, so the room hangs and serves nothing stale.
    symptom: /never finished/,
    profile: 'links',
    edits: [['relay/epochs/handover.ts', 'this.quorum.isMetBy(answers.ready)', 'answers.ready.length >= 1']],
  },
  'the old epoch keeps running after prepare': {
    seed: 3,
    profile: 'links',
    edits: [
      [
        'relay/epochs/roster.ts',
        'return handover?.forwarding?.forward(from, frame);',
        'return void (frame.epoch === this.opened?.epoch && this.opened.forwarding.forward(from, frame));',
      ],
      [
        'relay/epochs/roster.ts',
        'this.#handover?.recorded();',
        'this.#handover?.recorded(); if (this.#handover?.forwarding) this.opened = this.#handover;',
      ],
      ['lib/protocol/peer.ts', 'this.#epoch?.stopAtPrepare(prepare.relayed)', 'this.#epoch'],
      [
        'lib/protocol/peer.ts',
        'this.#epoch = undefined;\n    this.#download.cancel();',
        'this.#download.cancel();',
      ],
      ['lib/protocol/peer.ts', "case 'open':", "case 'open': this.#epoch?.stop(); this.#epoch = undefined;"],
    ],
  },
  'frames are skipped for a slow peer': {
    seed: 3,
    profile: 'links',
    edits: [
      [
        'relay/connections/connection.ts',
        'get overloaded()',
        'get slow() { return this.socket.bufferedAmount > 100; } get overloaded()',
      ],
      [
        'relay/rooms/hosted-room.ts',
        'for (const { conn } of to)',
        "for (const { conn } of to) if (frame.type !== 'deliver' || !this.#peers.get(conn)?.connection.slow)",
      ],
    ],
  },
  'a scan skips readTag': {
    seed: 2,
    profile: 'links',
    edits: [['lib/protocol/node.ts', 'this.#answered[node] >= scan.id', 'true']],
  },
  'readTag answers carry no request id': {
    seed: 176,
    profile: 'links',
    edits: [['lib/protocol/node.ts', '[from] = message.id', '[from] = this.#answered[this.#me]']],
  },
  'the equivalence quorum ignores echoes': {
    seed: 1036,
    profile: 'links',
    edits: [
      [
        'lib/protocol/views.ts',
        'this.#tag[node] === this.#tag[me] && this.#exposedTotal[node] === this.#exposedTotal[me]',
        'this.#exposed[me].every((count, writer) => this.#held[node][writer] >= count)',
      ],
    ],
  },
  'a scan has no floor': {
    seed: 577,
    profile: 'links',
    edits: [['lib/protocol/node.ts', 'scan.floor = this.#views.exposedBy(this.#me)', 'scan.floor = []']],
  },
  'a peer sends before it has stored': {
    seed: 36,
    profile: 'crashes',
    edits: [
      [
        'lib/session/session.ts',
        'this.#journal.whenStored(then)',
        '(this.#journal.whenStored(() => {}), then())',
      ],
    ],
  },
  'a scan returns a base that opened before it began': {
    seed: 176,
    profile: 'links',
    edits: [['relay/epochs/handover.ts', 'answers.offerOf(each) !== undefined', 'true']],
  },
  'a watcher scans its own copy': {
    seed: 4,
    profile: 'watchers',
    edits: [
      [
        'lib/protocol/source.ts',
        "this.#afterScan(watcher, () => this.#tell(by, { type: 'scanned' }))",
        "this.#tell(by, { type: 'scanned' })",
      ],
    ],
  },
  'a watcher drops the changes that come during its download': {
    seed: 5,
    profile: 'watchers',
    symptom: /not linearizable|never caught up/,
    edits: [['lib/protocol/watcher.ts', 'for (const entry of since) state.set(living(entry));', '']],
  },
  'a relay that has lost the room still writes its record': {
    seed: 10,
    profile: 'takeovers',
    edits: [['test/sim/world.ts', 'relay === this.relay ? work()', 'relay.alive ? work()']],
  },
  'a map writes without scanning first': {
    seed: 130,
    profile: 'unsequenced',
    symptom: /the map is wrong/,
    edits: [['lib/objects/map.ts', 'afterScan: true', 'afterScan: false']],
  },
  'a shared write leaves no receipt': {
    seed: 61,
    profile: 'unsequenced',
    symptom: /the counter is wrong/,
    edits: [['lib/protocol/unsequenced.ts', 'entries.some((entry) => entry.owner === NO_OWNER)', 'false']],
  },
  'a write whose receipt was forgotten is sent again': {
    seed: 938,
    profile: 'unsequenced',
    symptom: /the (counter|map) is wrong/,
    edits: [['lib/protocol/verdict.ts', 'mayHaveForgotten(base, entry)', 'false']],
  },
  'a peer that comes back uses its old command keys': {
    seed: 94,
    profile: 'objects',
    symptom: /the machine is wrong/,
    edits: [['lib/objects/machine.ts', 'core.newId().slice(0, 12)', "''"]],
  },
  'a value is taken back because a later frame of its turn was not relayed': {
    seed: 92,
    profile: 'splits',
    edits: [['lib/protocol/outbox.ts', "if (message.type === 'value') this.#value", 'this.#value']],
  },
  'a lock does not wait for those who are choosing a ticket': {
    seed: 3,
    profile: 'unsequenced',
    symptom: /the (lock|once) is wrong/,
    edits: [['lib/objects/bakery.ts', '(ticketOf(cell) - ticket', '((ticketOf(cell) || Infinity) - ticket']],
  },
  'a holder that was dropped goes on writing': {
    seed: 28,
    profile: 'objects',
    symptom: /the (lock|once) is wrong/,
    edits: [['lib/objects/locks.ts', 'lowerFence = fence.raise(loss);', ';']],
  },
  'a token of the bakery is not counted': {
    seed: 3,
    profile: 'unsequenced',
    symptom: /two holders had the token/,
    edits: [['lib/objects/bakery.ts', 'tokens.prefix, 1n)', 'tokens.prefix, 0n)']],
  },
  'a newer receipt of the same id counts as proof': {
    seed: 211,
    profile: 'unsequenced',
    symptom: /the (counter|map) is wrong/,
    edits: [['lib/protocol/verdict.ts', "return 'overwritten'", "return 'applied'"]],
  },
  'a restored room keeps its lineage': {
    seed: 49,
    only: { guests: undefined },
    profile: 'restores',
    symptom: /the (counter|map) is wrong/,
    edits: [
      [
        'relay/epochs/recorder.ts',
        'this.#record = record ??',
        'this.#record = (record && { ...record, restored: false }) ??',
      ],
    ],
  },
  'a receipt that a merge brought back counts as proof': {
    seed: 68,
    only: { guests: undefined },
    profile: 'merges',
    symptom: /counts 0 times/,
    edits: [['lib/protocol/writes.ts', "!isFinal('applied', origin, ancestry)", 'false']],
  },
  'an add that is sent again leaves its first try to be merged in': {
    seed: 680,
    only: { objects: ['sum'], faults: ['crashMidBroadcast', 'crashMidBroadcast', 'orphan', 'strand'] },
    profile: 'unsequenced-merges',
    symptom: /counts 2 times/,
    edits: [['lib/objects/subtotals.ts', 'subtotal === workspace.subtotal', 'true']],
  },
  'a claim that a merge brought back stays': {
    seed: 6,
    only: {
      guests: undefined,
      objects: ['lock'],
      keepers: [0],
      thinkMs: [100],
      mostCalls: 30,
      faults: ['cutMerge'],
    },
    profile: 'merges',
    symptom: /never finished/,
    edits: [['lib/protocol/writes.ts', 'revived.length > 0', 'false']],
  },
  'a lock resolves though its release was not confirmed': {
    seed: 371,
    profile: 'objects',
    symptom: /was held before token/,
    edits: [['lib/objects/locks.ts', 'if (!kept) throw lockLost();', '']],
  },
  'each join and departure starts a handover at once': {
    seed: 1,
    profile: 'churn',
    symptom: /no progress/,
    edits: [['relay/epochs/handover.ts', '!this.fits(wanted) && this.#makesWay()', '!this.fits(wanted)']],
  },
  'a slow member is sent every frame': {
    seed: 0,
    profile: 'slow',
    symptom: /no progress/,
    edits: [['relay/epochs/forwarding.ts', '!this.#isLagging(seat.conn)', 'true']],
  },
  'epochs end before a slow member has had its turn': {
    seed: 38,
    only: { churnShare: 1 },
    profile: 'slow',
    symptom: /no progress/,
    edits: [['relay/epochs/handover.ts', 'forwarding.owesTurn', 'false']],
  },
  'a member that was skipped counts as whole': {
    seed: 0,
    profile: 'skips',
    symptom: /not linearizable|is wrong|was lost/,
    edits: [['lib/protocol/peer.ts', ' && !this.#handover!.skipped', '']],
  },
  'a fetch by sketch keeps what the source lacks': {
    seed: 128,
    profile: 'skips',
    symptom: /not linearizable|is wrong|nobody asked for/,
    edits: [['lib/protocol/transfer.ts', 'if (exact) for (const hashes', 'if (false) for (const hashes']],
  },
};
