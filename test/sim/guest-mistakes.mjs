// The mistakes of mistakes.mjs that concern guests.

const SOURCE = 'lib/protocol/guest-source.ts';
const GUEST = 'lib/protocol/guest.ts';
const RELAY = 'relay/guests/guests.ts';
const WRONG = /not linearizable|is wrong|was lost|went back/;
const BUSY = { mostCalls: 20, thinkMs: [0, 20] };

export const guestMistakes = {
  "a guest reads without its source's scan": {
    seed: 8,
    only: { ...BUSY, objects: ['counter'], members: [2], keepers: [0] },
    profile: 'guests',
    symptom: WRONG,
    edits: [[SOURCE, 'known && !asked.scan && ', 'known && ']],
  },
  'a guest does not settle its proposal in a new epoch': {
    seed: 23,
    profile: 'guests',
    symptom: /never finished/,
    edits: [[GUEST, 'this.#operations.writes.proposal === undefined && ', '']],
  },
  "a guest's departure is not sequenced": {
    seed: 20,
    only: { objects: ['ephemeral'] },
    profile: 'guests',
    symptom: /outlived its connection/,
    edits: [[RELAY, 'if (guest.ephemeral) this.#departed.push(guest);', '']],
  },
  'an epoch starts with no list of guests': {
    seed: 88,
    profile: 'guests',
    symptom: /the ephemeral slot is wrong: .* is missing/,
    edits: [[RELAY, '.filter(({ ephemeral }) => ephemeral)', '.filter(() => false)']],
  },
  "a guest's first answer waits neither for a scan nor for the sequence that its source holds": {
    seed: 27,
    only: {
      ...BUSY,
      objects: ['sum'],
      members: [1, 2],
      keepers: [2, 3],
      faults: ['dropGuest', 'slowGuest', 'stall'],
    },
    profile: 'guests',
    symptom: WRONG,
    edits: [
      [
        SOURCE,
        'this.#operations.addScan(',
        'if (!known && !asked.scan && this.#last) this.#answer(guest, asked); else this.#operations.addScan(',
      ],
    ],
  },
  'a receipt overtakes changes': {
    seed: 50,
    profile: 'guests',
    symptom: WRONG,
    edits: [[SOURCE, '[...this.#audiences.takeFor(guest), entry]', '[entry]']],
  },
  "a scan's answer overtakes gathered changes": {
    seed: 107,
    only: { ...BUSY, objects: ['counter'], guests: [4] },
    profile: 'guests',
    symptom: WRONG,
    edits: [[SOURCE, '...page, ...this.#audiences.takeFor(guest),', '...page,']],
  },
  'a guest shows a part of a step': {
    seed: 3,
    profile: 'guests',
    symptom: /the pair is wrong/,
    edits: [[GUEST, "kind === 'part' || (kind === 'changes' && ", "(kind !== 'answer' && "]],
  },
};
