// The project's targets, as ratios of one run's figures. One whose figures are missing is left out.

/** A probe and its answer, each in a WebSocket message of its own. */
const PROBE_BYTES = 9 + 13;

export function targetsOf({ matrix = [], freezes, handovers, wire, heap, growth, bundle }) {
  const find = (system, where, figure) => {
    const wanted = Object.entries({ system, call: 'write', bytes: 64, delayMs: 0, callers: 'all', ...where });
    return matrix.find((row) => wanted.every(([key, value]) => row[key] === value))?.[figure].median;
  };
  const rate = (ours, theirs, where) => find(ours, where, 'perSecond') / find(theirs, where, 'perSecond');
  const far = { peers: 8, delayMs: 20 };
  const overFloor = (where, figure) =>
    find('memory', { ...far, ...where }, figure) / find('floor', { ...far, callers: 'one' }, 'p50');
  const all = [
    ...[
      [3, 0.8],
      [8, 1.2],
      [32, 2],
    ].map(([peers, least]) => [
      `Writes a second in memory, over Yjs's, ${peers} peers`,
      rate('memory', 'yjs', { peers }),
      '≥',
      least,
    ]),
    ...[3, 8].map((peers) => [
      `Writes a second on disk, over etcd's, ${peers} peers`,
      rate('disk', 'etcd', { peers }),
      '≥',
      2,
    ]),
    ...[3, 8].map((peers) => [
      `Scans a second on disk, over etcd's reads, ${peers} peers`,
      rate('disk', 'etcd', { peers, call: 'read' }),
      '≥',
      3,
    ]),
    ['A lone update at 20 ms, over the floor', overFloor({ callers: 'one' }, 'p50'), '≤', 1.1],
    ['A lone scan at 20 ms, over the floor', overFloor({ callers: 'one', call: 'read' }, 'p50'), '≤', 1.1],
    ['99th percentile of 8 busy writers at 20 ms, over the floor', overFloor({}, 'p99'), '≤', 3],
    [
      "Longest pause with a member frozen, over etcd's median with its leader frozen",
      freezes?.snaproomMs.high / freezes?.etcdMs.median,
      '≤',
      0.1,
    ],
    ['Round trips that a join or a departure adds to an update, at most', handovers?.update, '≤', 4],
    ['Round trips that it adds to a scan, at most', handovers?.scan, '≤', 4],
    ['Bytes on the wire for 64 KiB among 16 peers, over 16 copies', wire?.copies / 16, '≤', 1.1],
    ['Bytes in an idle room, over those of its probes', wire?.idleBytesPerPeerSecond / PROBE_BYTES, '≤', 1],
    ['Heap after a million updates, over that after 100,000', heap?.after1M / heap?.after100k, '≤', 1.1],
    ['An update among 50,000 entries, over one among 5,000', growth?.[1].ms / growth?.[0].ms, '≤', 1.5],
    ['Browser bundle, in kB minified and gzipped', bundle?.atStart / 1000, '≤', 30],
  ];
  return all
    .filter(([, figure]) => Number.isFinite(figure))
    .map(([what, figure, sign, bound]) => ({
      what,
      figure,
      target: `${sign} ${bound}`,
      met: sign === '≥' ? figure >= bound : figure <= bound,
    }));
}
