// The mistakes of mistakes.mjs that concern the sequencer, the keepers' quorum, and rooms with released peers.

const GOOD_VIEW = 'this.#quorum.isMetBy((node) => this.#views.isEquivalent(node, this.#me))';
const WRONG = /not linearizable|is wrong|was lost/;

export const sequencerMistakes = {
  'the sequencer counts toward a quorum': {
    seed: 25,
    profile: 'transactions',
    symptom: WRONG,
    edits: [
      ['lib/protocol/quorum.ts', '=> boolean): boolean {', '=> boolean, more = 0): boolean {'],
      [
        'lib/protocol/quorum.ts',
        'count >= majority(this.size)',
        'count + more >= majority(this.size + more)',
      ],
      ['lib/protocol/node.ts', 'isEquivalent(node, this.#me))', 'isEquivalent(node, this.#me), 1)'],
    ],
  },
  'verdicts use the agreed state': {
    seed: 14,
    profile: 'transactions',
    symptom: /the transaction is wrong/,
    edits: [
      [
        'lib/protocol/sequenced.ts',
        'held: this.#replica.held',
        'held: { get: (at) => this.#replica.agreedAt(at) }',
      ],
    ],
  },
  'a proposal that the base shows as judged is sent again': {
    seed: 5,
    profile: 'transactions',
    symptom: /is wrong/,
    edits: [['lib/protocol/verdict.ts', 'undefined) return applied;', "undefined) return 'absent';"]],
  },
  "a proposal's forgotten receipt counts as none": {
    seed: 354,
    profile: 'transactions',
    symptom: /is wrong/,
    edits: [['lib/protocol/verdict.ts', 'mayHaveForgotten(base, { ...unwritten(receipt), epoch })', 'false']],
  },
  'a receipt is forgotten while its peer may still come back': {
    seed: 53,
    profile: 'transactions',
    symptom: /outcome was lost/,
    edits: [['lib/protocol/forgetting.ts', 'keepReceiptsFrom ?? Infinity', 'Infinity']],
  },
  'a receipt belongs to an id, and not to a call of join': {
    seed: 13,
    profile: 'transactions',
    symptom: WRONG,
    edits: [['lib/protocol/receipts.ts', '${instance.length}:${instance}${id}', '0:${id}']],
  },
  'a transaction that writes nothing is not checked': {
    seed: 196,
    profile: 'transactions',
    symptom: /the transaction is wrong/,
    edits: [
      [
        'lib/protocol/proposal-batch.ts',
        '[...this.#reads.values()]',
        'changes.length > 0 ? [...this.#reads.values()] : []',
      ],
    ],
  },
  'a proposal goes on past a transaction that failed': {
    seed: 47,
    profile: 'transactions',
    symptom: /the transaction is wrong/,
    edits: [['lib/protocol/judge.ts', 'break;', 'continue;']],
  },
  'a change leaves its guard unwritten': {
    seed: 24,
    profile: 'transactions',
    symptom: /the transaction is wrong/,
    edits: [['lib/core/workspace.ts', '!this.#earlier.has(prefix)', 'false']],
  },
  "a slot's values and proposals count their versions apart": {
    seed: 280,
    profile: 'transactions',
    symptom: WRONG,
    edits: [
      [
        'lib/protocol/sequenced.ts',
        'counts[from] = counts[sequencer] = Math.max(counts[from], counts[sequencer]) + 1',
        '++counts[sequencer]',
      ],
    ],
  },
  'an ordered machine keeps what a command did before it threw': {
    seed: 15,
    profile: 'transactions',
    symptom: /the ordered machine is wrong/,
    edits: [['lib/objects/ordered-machine.ts', 'events.guard(restore);', '']],
  },
  "a lock's token counts the claims behind it": {
    seed: 9,
    profile: 'transactions',
    symptom: /the lock is wrong/,
    edits: [['lib/objects/lock-queue.ts', ' - (queue.cells.size - 1)', '']],
  },
  'an ephemeral entry outlives its connection': {
    seed: 157,
    profile: 'transactions',
    symptom: /outlived its connection/,
    edits: [['lib/protocol/forgetting.ts', 'staying.has(entry.owner) ? 0 : Infinity', '0']],
  },
  'an ephemeral entry ends with its epoch': {
    seed: 18,
    profile: 'transactions',
    symptom: /the ephemeral slot is wrong: .* is missing/,
    edits: [['lib/protocol/forgetting.ts', 'since.get(entry.owner) ?? ', '']],
  },
  'sequenced tags never rise': {
    seed: 15,
    profile: 'crowd',
    symptom: /no progress/,
    edits: [['relay/epochs/sequencer.ts', 'this.#highestEchoed + 1', 'Math.max(1, this.#highestEchoed)']],
  },
  'a transaction that keeps losing gets no turn': {
    seed: 26,
    profile: 'crowd',
    symptom: /no progress/,
    edits: [['lib/protocol/turns.ts', 'changes.some(({ key }) => keys.has(key))', 'false']],
  },
  'good views skip the keepers': {
    seed: 110,
    profile: 'crashes',
    symptom: WRONG,
    edits: [
      [
        'lib/protocol/node.ts',
        GOOD_VIEW,
        '(2 * this.#answered.filter((_, node) => this.#views.isEquivalent(node, this.#me)).length > this.#quorum.size)',
      ],
    ],
  },
  'an epoch opens before the keepers are ready': {
    seed: 2,
    profile: 'crashes',
    symptom: /not linearizable|was lost|never finished/,
    edits: [
      [
        'relay/epochs/handover.ts',
        'this.quorum.isMetBy(answers.ready)',
        '2 * answers.ready.length > seats.length',
      ],
    ],
  },
  'any one keeper of several reopens the room': {
    seed: 1138,
    profile: 'crashes',
    symptom: WRONG,
    edits: [
      [
        'relay/epochs/answers.ts',
        'const enough = ',
        'const enough = replicas.some(({ counted }, seat) => counted && !isAbsent(seat)) || ',
      ],
    ],
  },
  'the keepers wait for a majority of the replicas': {
    seed: 17,
    profile: 'crashes',
    symptom: /never finished/,
    edits: [['relay/epochs/answers.ts', 'counted && trusted', 'false']],
  },
  'keepers count beside a released member': {
    seed: 12,
    only: { guests: undefined, keepers: [1], members: [3, 4], faults: ['desert'] },
    profile: 'mixed',
    symptom: WRONG,
    edits: [['relay/epochs/quorum.ts', 'if (!allHaveSequencer(seats)) return [];', '']],
  },
  'a waiter keeps its claim when the protocol changes': {
    seed: 571,
    only: { guests: undefined },
    profile: 'mixed',
    symptom: /the (lock|once) is wrong|never finished/,
    edits: [['lib/objects/claim.ts', 'status.sequencedSince === sequencedSince', 'true']],
  },
  'sequenced tokens do not go on from the released count': {
    seed: 1,
    profile: 'mixed',
    symptom: /the lock is wrong/,
    edits: [
      [
        'lib/objects/lock-queue.ts',
        'sumOfSubtotals(tokens)',
        "[...tokens.values('item')].find(([item]) => item.endsWith('.all'))?.[1] ?? sumOfSubtotals(tokens)",
      ],
    ],
  },
};
