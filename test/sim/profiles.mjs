import { importWith } from '../support/bundle.mjs';
import { releasedBuild } from './released.mjs';

const OBJECTS = ['counter', 'sum', 'map', 'machine', 'lock'];
const ALL_OBJECTS = [...OBJECTS, 'transaction', 'transaction', 'ordered', 'ephemeral'];
const KEEPER_FAULTS = ['crashKeeper', 'freezeKeeper', 'moveKeeper', 'desert', 'desert'];
const GUEST_FAULTS = ['dropGuest', 'dropGuest', 'slowGuest', 'cutInHandover'];
/** None of these calls for a recovery or shares an id, which the first release gets wrong. */
const BREAKDOWNS = [
  ...KEEPER_FAULTS,
  'cut',
  'cutUnnoticed',
  'cutWatcher',
  'stall',
  'strand',
  'leave',
  'crash',
  'crashRelay',
  'replaceRelay',
  'blackout',
  'isolate',
];

/** A run's cost grows with the square of its seats, and most faults need few. */
const SHORT_RUNS = { members: [2, 2, 3, 3, 3, 4, 5], mostCalls: 7 };

// Short runs would never reach the real thresholds for forgetting, for sketches, for slow keepers or for lag.
const earlyForgetting = (file) => [
  [file, 'REMEMBERED = 64', 'REMEMBERED = 1'],
  [file, '1024 + 2 * (state.size - state.markers)', '4 + state.size / 2'],
];
const EARLY_FORGETTING = earlyForgetting('lib/protocol/forgetting.ts');
const SMALL_SKETCHES = [
  ['lib/protocol/transfer.ts', 'FIRST_CELLS = 96', 'FIRST_CELLS = 3'],
  ['lib/protocol/transfer.ts', 'VERSION_BYTES = 32', 'VERSION_BYTES = 128'],
];
const EARLY_SLOWNESS = [
  ['relay/epochs/delay.ts', 'WINDOW = 5', 'WINDOW = 1'],
  ['relay/epochs/slowness.ts', 'FIRST_PROOF_MS = 10_000', 'FIRST_PROOF_MS = 500'],
];
const EARLY_LAG = [
  ['lib/wire/limits.ts', 'unreportedBytes: 4 * KiB', 'unreportedBytes: 16'],
  ['relay/connections/lag.ts', 'LAG_MS = 1000', 'LAG_MS = 40'],
  ['relay/connections/lag.ts', 'CONFIRM_MS = 250', 'CONFIRM_MS = 0'],
  ['relay/connections/lag.ts', 'WINDOW_MS = 750', 'WINDOW_MS = 30'],
];

const EARLY_GATHERING = [['lib/protocol/audiences.ts', 'SMALL = 8', 'SMALL = 1']];
/** Admission would put a rule into a guest's greeting, and the simulator has none. */
const GUESTS_WRITE = [['lib/session/session.ts', "rule: ''", "rule: 'true'"]];

// One scrypt takes longer than many runs, and with a random nonce a seed would not replay byte for byte.
const cheapSecret = (file) => [
  [file, "scrypt(secret.normalize('NFC'), `snaproom ${room}`, COST)", 'new Uint8Array(COST.dkLen).fill(7)'],
  [file, 'randomBytes(NONCE_BYTES)', 'new Uint8Array(NONCE_BYTES)'],
];
const CHEAP_SECRET = cheapSecret('lib/session/secret.ts');

/**
 * Each profile's faults. A run picks from each list: `stores` is the chance that a member has a disk, `members`,
 * `keepers` and `guests` are how many there are, and `receiptMs` and `pageBytes` replace those limits.
 * With `oneLastReader`, one guest alone reads the objects at the end.
 * `secrets` is the share of runs that have one. With `releaseEdits`, the first release takes part.
 */
export const profiles = {
  links: {
    stores: [0],
    keepers: [0, 0, 0, 0, 1, 2],
    faults: ['cut', 'stall', 'leave', 'crash', 'crash', 'usurp', 'isolate'],
  },
  crashes: {
    stores: [1, 1, 0.6],
    faults: [
      'cut',
      'stall',
      'leave',
      'crash',
      'crash',
      ...KEEPER_FAULTS,
      'crashRelay',
      'blackout',
      'cutFetch',
      'isolate',
    ],
    edits: EARLY_SLOWNESS,
  },
  recovery: {
    stores: [1],
    // Keepers leave few rooms to recover.
    keepers: [0, 0, 0, 0, 1, 3],
    faults: ['cut', 'crash', 'crash', 'crashKeeper', 'blackout', 'recover', 'recover'],
  },
  watchers: {
    stores: [1, 0.6],
    faults: [
      'cut',
      'cutWatcher',
      'cutWatcher',
      'stall',
      'leave',
      'crash',
      'crashKeeper',
      'crashRelay',
      'isolate',
    ],
    watchers: 2,
    // One entry to a page, so that changes come in the middle of a download.
    edits: [['lib/wire/limits.ts', 'pageBytes: 256 * KiB', 'pageBytes: 1']],
  },
  splits: {
    stores: [1, 0.6, 0],
    faults: ['cut', 'stall', 'leave', 'leave', 'crash', 'crashKeeper', 'crashRelay', 'isolate'],
    // Short runs in small rooms would never fill a frame or a message, nor make the relay gather.
    edits: [
      ['lib/protocol/outbox.ts', 'GATHERED_BYTES = 16 * 1024', 'GATHERED_BYTES = 1'],
      ['lib/wire/channel.ts', 'size + queue[end].length <= mostBytes', 'false'],
      ['relay/connections/flusher.ts', 'CROWD = 15', 'CROWD = 1'],
    ],
  },
  takeovers: {
    stores: [1, 1, 0.6],
    faults: [
      'replaceRelay',
      'replaceRelay',
      'replaceRelay',
      'cut',
      'stall',
      'leave',
      'crash',
      'crashKeeper',
      'freezeKeeper',
    ],
    watchers: 1,
  },
  objects: {
    stores: [1],
    faults: [
      'cut',
      'cutUnnoticed',
      'stall',
      'leave',
      'crash',
      'crashKeeper',
      'crashRelay',
      'blackout',
      'isolate',
    ],
    objects: OBJECTS,
    receiptMs: [undefined, 0],
    edits: EARLY_FORGETTING,
  },
  ids: {
    stores: [1],
    faults: ['borrowId', 'borrowId', 'cut', 'leave', 'crashRelay'],
    objects: OBJECTS,
    receiptMs: [undefined, 0],
    edits: EARLY_FORGETTING,
  },
  merges: {
    // A handover leaves a write out only if the room can reopen without its writer and its one witness.
    members: [4, 5, 6],
    guests: [0, 0, 1, 2],
    stores: [1],
    faults: [
      'strand',
      'crashMidBroadcast',
      'crashMidBroadcast',
      'orphan',
      'cutMerge',
      'recover',
      'cut',
      'crash',
    ],
    objects: ['sum', 'sum', 'sum', 'map', 'machine', 'lock', 'transaction', 'ordered'],
    secrets: 0.15,
    thinkMs: [100, 400],
    receiptMs: [undefined, 0],
    edits: [...GUESTS_WRITE, ...EARLY_FORGETTING, ...SMALL_SKETCHES, ...CHEAP_SECRET],
  },
  restores: {
    stores: [1],
    keepers: [1, 1, 1, 2, 3],
    guests: [0, 0, 1, 2],
    faults: ['restore', 'restore', 'restore', 'strand', 'crashMidBroadcast', 'leave', 'crash', 'blackout'],
    objects: ['sum', 'sum', 'map', 'machine', 'lock', 'transaction', 'ordered'],
    secrets: 0.15,
    thinkMs: [100, 400],
    receiptMs: [undefined, 0],
    edits: [...GUESTS_WRITE, ...EARLY_FORGETTING, ...CHEAP_SECRET],
  },
  churn: {
    stores: [1],
    strains: ['churn'],
    faults: ['cut', 'stall', 'leave', 'crash', 'crashKeeper', 'crashRelay'],
    objects: ALL_OBJECTS,
  },
  slow: {
    stores: [1],
    strains: ['slowLink'],
    faults: ['cut', 'leave', 'crash', 'crashKeeper', 'crashRelay', 'stallStore'],
    objects: ALL_OBJECTS,
  },
  crowd: {
    members: [4, 5, 6],
    stores: [1],
    keepers: [0, 1],
    strains: ['crowd', 'crowd', 'crowd', 'crowd', 'crowd', 'crowd', 'crowd', 'steadyCrowd'],
    faults: ['cut', 'stall', 'leave', 'leave', 'leave', 'crash', 'crash', 'crashKeeper', 'crashRelay'],
  },
  skips: {
    stores: [1, 1, 0.6],
    faults: ['cut', 'stall', 'stallStore', 'leave', 'crash', 'crashKeeper', 'crashRelay', 'isolate'],
    objects: ALL_OBJECTS,
    edits: [...EARLY_LAG, ...SMALL_SKETCHES],
  },
  transactions: {
    stores: [1],
    ...SHORT_RUNS,
    faults: BREAKDOWNS,
    objects: [...ALL_OBJECTS, 'transaction', 'transaction'],
    watchers: 1,
    secrets: 0.15,
    receiptMs: [undefined, 0],
    edits: [...EARLY_FORGETTING, ...EARLY_SLOWNESS, ...CHEAP_SECRET],
  },
  guests: {
    stores: [1],
    members: [0, 0, 0, 0, 0, 1, 1, 2],
    keepers: [0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 3],
    guests: [2, 2, 2, 3],
    mostCalls: 4,
    oneLastReader: true,
    spellMs: [150, 300, 600],
    faults: [
      ...BREAKDOWNS.filter((fault) => fault !== 'cutWatcher'),
      'usurp',
      ...GUEST_FAULTS,
      ...GUEST_FAULTS,
      ...GUEST_FAULTS,
    ],
    objects: [...ALL_OBJECTS, 'lock', 'ephemeral', 'pair', 'pair'],
    secrets: 0.15,
    receiptMs: [undefined, 0],
    pageBytes: [1, 200, 100_000],
    edits: [
      ...GUESTS_WRITE,
      ...EARLY_FORGETTING,
      ...EARLY_SLOWNESS,
      ...EARLY_LAG,
      ...EARLY_GATHERING,
      ...CHEAP_SECRET,
    ],
  },
  mixed: {
    stores: [1],
    ...SHORT_RUNS,
    faults: BREAKDOWNS,
    objects: [...ALL_OBJECTS, 'transaction', 'lock'],
    watchers: 1,
    secrets: 0.15,
    receiptMs: [undefined, 0],
    thinkMs: [40, 200],
    spellMs: [800, 1600],
    guests: [0, 0, 1],
    edits: [...GUESTS_WRITE, ...EARLY_FORGETTING, ...EARLY_SLOWNESS, ...CHEAP_SECRET],
    releaseEdits: [...earlyForgetting('lib/protocol/tidy.ts'), ...cheapSecret('lib/room/secret.ts')],
  },
};

/** A profile in which today's code runs the first release's protocol in every epoch. */
function unsequenced(profile, ...faults) {
  return {
    ...profile,
    unsequenced: true,
    guests: undefined,
    faults: [...profile.faults, ...faults],
    objects: profile.objects.filter((object) => OBJECTS.includes(object)),
    edits: [...profile.edits, ['relay/epochs/quorum.ts', 'hello.revision >= SEQUENCER_REVISION', 'false']],
  };
}
profiles.unsequenced = unsequenced(profiles.objects, 'borrowId');
profiles['unsequenced-merges'] = unsequenced(profiles.merges, 'restore');

/** By their edits. A bundle that is used again is already compiled, and plays faster. */
const bundles = new Map();

function bundleOf(edits, make) {
  const key = JSON.stringify(edits);
  if (!bundles.has(key)) bundles.set(key, make());
  return bundles.get(key);
}

/** A function that plays one seed of a profile, on the source with these edits. `only` replaces its settings. */
export async function simulator(name, edits = [], only = {}) {
  const profile = { ...profiles[name], ...only };
  const all = [...(profile.edits ?? []), ...edits];
  const { simulate } = await bundleOf(all, () => importWith('test/sim/run.ts', all));
  const { releaseEdits } = profile;
  const release = releaseEdits && (await bundleOf(releaseEdits, () => releasedBuild(releaseEdits)));
  return (seed) => simulate(seed, profile, release);
}
