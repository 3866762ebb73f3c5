// Ways to follow the printed pseudocode, or to cut it short, that do not work. Each is a list of
// [file, text, replacement], applied to the source as it is bundled. `symptom` matches the simulator's verdict.
// A trap that seeded runs seldom or never reach has a `script`, under test/, that walks into it.

const AC_ASO = 'lib/paper/ac-aso.ts';
const TS_ASO = 'lib/paper/ts-aso.ts';
const HANG = /never finished/;
const WRONG = /ended at|no chain|lacks its own input/;

// As printed, an answer is known only by its type, and a writeAck by its tag too.
const unnumbered = [
  'lib/paper/requests.ts',
  'reply.id === this.#id',
  "(reply.type !== 'writeAck' || reply.tag === this.#request.tag)",
];
const deafToItself = (unless) => [
  'lib/paper/process.ts',
  'transmit(null, message);',
  `transmit(null, message); if (!(${unless})) return;`,
];

export const traps = {
  'AC-ASO: requests carry no number': {
    algorithm: 'ac-aso',
    symptom: WRONG,
    script: 'lib/sim/scripts/late-acknowledgements.txt',
    edits: [unnumbered],
  },
  'AC-ASO: a goodLA that came early is forgotten': {
    algorithm: 'ac-aso',
    symptom: HANG,
    script: 'lib/sim/scripts/early-goodla.txt',
    edits: [[AC_ASO, 'const lent =', 'this.#D.fill({ tag: 0, view: () => [] }); const lent =']],
  },
  'AC-ASO: only a view with the very same tag is borrowed': {
    algorithm: 'ac-aso',
    symptom: HANG,
    script: 'lib/sim/scripts/early-goodla.txt',
    edits: [[AC_ASO, 'tag >= r', 'tag === r']],
  },
  'AC-ASO: there is no phase 0': {
    algorithm: 'ac-aso',
    symptom: HANG,
    script: 'paper/no-phase-0.txt',
    edits: [[AC_ASO, 'yield* this.#lattice(r); // 7', '// 7']],
  },
  'AC-ASO: a renewal has one phase': {
    algorithm: 'ac-aso',
    symptom: WRONG,
    edits: [[AC_ASO, 'phase === 3', 'phase === 1']],
  },
  'AC-ASO: a node does not hear its own broadcasts': {
    algorithm: 'ac-aso',
    symptom: HANG,
    edits: [deafToItself('false')],
  },
  'AC-ASO: a writer holds its value only once it comes back': {
    algorithm: 'ac-aso',
    symptom: WRONG,
    edits: [[AC_ASO, 'this.#V[i].add(stamped);', ''], deafToItself("message.type !== 'value'")],
  },
  'TS-ASO: nobody sends valueAck': {
    algorithm: 'ts-aso',
    symptom: HANG,
    edits: [[TS_ASO, "return links.send(q, { type: 'valueAck', id });", 'return;']],
  },
  'TS-ASO: nobody sends viewAck': {
    algorithm: 'ts-aso',
    symptom: HANG,
    edits: [[TS_ASO, "return links.send(q, { type: 'viewAck', id });", 'return;']],
  },
  'TS-ASO: readTag lowers maxTag': {
    algorithm: 'ts-aso-ela',
    symptom: WRONG,
    script: 'lib/sim/scripts/tag-heard-while-reading.txt',
    edits: [[TS_ASO, 'this.#raise(Math.max(...acks', 'this.#maxTag = (Math.max(...acks']],
  },
  'classifier: requests carry no number': { algorithm: 'classifier', symptom: WRONG, edits: [unnumbered] },
  'classifier: links are not FIFO': {
    algorithm: 'classifier',
    symptom: WRONG,
    script: 'paper/overtaking.txt',
    edits: [
      ['lib/sim/plan.ts', 'Math.max(lastArrival[link], arrival)', 'arrival'],
      [
        'lib/sim/script.ts',
        'letter.to === to, refuse',
        'letter.to === to && this.#world.model.describe(letter.message).includes(wanted), refuse',
      ],
    ],
  },
  'classifier: the O(log f) form, which first waits for a quorum of inputs': {
    algorithm: 'ts-aso',
    symptom: HANG,
    edits: [
      [
        'lib/paper/classifier.ts',
        'let [lo, hi] = [1, this.#links.n];',
        `this.#links.broadcast({ type: 'write', id: 0, lo: 0, hi: 0, view });
        yield () => heightOf(this.#accepted.get('0-0') ?? []) >= this.#links.quorum;
        view = this.#accepted.get('0-0');
        let [lo, hi] = [this.#links.quorum, this.#links.n];`,
      ],
    ],
  },
};
