import { expect, test } from 'vitest';
import { transferSize } from '../../../lib/sim/frame-size.js';
import { checkHistory, drawDiagram, simulate } from '../../../lib/sim/index.js';
import { encode } from '../../../lib/wire/cbor.js';
import { toPeer } from '../../../lib/wire/frames.js';

const base = { algorithm: 'ac-aso', nodes: 5, crashes: 2, trace: true };
const refusal = (message) =>
  expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringMatching(message) });

test.each(['unit', 'random', 'adversarial'])('a seed replays a run with %s delays', (delays) => {
  const run = simulate({ ...base, delays, seed: 7 });
  expect(JSON.stringify(simulate({ ...base, delays, seed: 7 }))).toBe(JSON.stringify(run));
  expect(simulate({ ...base, delays, seed: 8 }).history).not.toEqual(run.history);
});

test.each(['random', 'adversarial', 'chains'])(
  'with %s delays, links are FIFO and take a delay at most',
  (delays) => {
    const messages = simulate({ ...base, delays }).trace.filter(({ type }) => type === 'message');
    expect(messages.length).toBeGreaterThan(100);
    const lastSent = new Map();
    for (const { from, peer, sent, time } of messages) {
      expect(time > sent && time - sent < 1.000001 && sent >= (lastSent.get(from + peer) ?? 0)).toBe(true);
      lastSent.set(from + peer, sent);
    }
  },
);

test('a crash can leave a broadcast with only some of the nodes', () => {
  const reached = Array.from({ length: 30 }, (_, seed) => {
    const { crashed, trace } = simulate({ algorithm: 'ela', nodes: 5, crashes: 1, seed, trace: true });
    return trace.filter(({ from, sent }) => from === crashed[0].peer && sent === crashed[0].time).length;
  });
  expect(reached).toEqual(expect.arrayContaining([0, 1, 2, 3, 4]));
});

test.each([0, 23, 24, 255, 256, 65_535, 65_536])(
  'bytes are counted as the wire has them, at size %i',
  (size) => {
    for (const item of [[size, null], [new Uint8Array(size)], [1, new Array(size).fill([2])]]) {
      const frame = encode(toPeer.write({ type: 'transfer', from: size, body: encode(item) }));
      expect(transferSize(size, item)).toBe(frame.length);
    }
  },
);

test('only the writers run operations, and a long run reports its progress', () => {
  const reports = [];
  const options = { algorithm: 'ac-aso', nodes: 15, writers: 2, operations: 60 };
  const { history } = simulate({ ...options, onProgress: (report) => reports.push(report) });
  expect(new Set(history.map(({ peer }) => peer))).toEqual(new Set(['p1', 'p2']));
  expect(history).toHaveLength(120);
  expect(reports[0].operations).toBe(120);
  expect(reports[0].finished).toBeLessThan(120);
});

test.each([
  [{ algorithm: 'paxos' }, /must be one of room/],
  [{ nodes: 0 }, /nodes must be a whole number from 1 to 64/],
  [{ nodes: 4 }, /crashes .* below n \/ 2/],
  [{ writers: 6 }, /writers .* 1 to 5/],
  [{ operations: 2001 }, /10000 in all/],
  [{ seed: 0.5 }, /seed/],
  [{ delays: 'slow' }, /delays must be one of/],
  [{ trace: 'yes' }, /true or false/],
  [{ node: 3 }, /no option "node"/],
])('%j is refused', (options, message) => {
  expect(() => simulate({ ...base, ...options })).toThrow(refusal(message));
});

const stale = [
  { peer: 'ana', kind: 'update', value: 1, start: 0, end: 1 },
  { peer: 'cy', kind: 'scan', snapshot: {}, start: 0, end: 3 },
  { peer: 'bo', kind: 'scan', snapshot: {}, start: 2, end: 3 },
];
const marked = (page) => [...page.matchAll(/<g id="(operation-\d+)"[^>]*"conflict"/g)].map(([, id]) => id);

test('a diagram shows every operation, tag, good view and crash of a run', () => {
  const run = simulate(base);
  const page = drawDiagram(run);
  expect(page.match(/<g id="operation-/g)).toHaveLength(run.history.length);
  for (const type of ['tag', 'good', 'crash']) {
    const events = run.trace.filter((event) => event.type === type);
    expect(page.match(new RegExp(`<g class="${type}"`, 'g'))).toHaveLength(events.length);
  }
  expect(marked(page)).toEqual([]);
  expect(page).not.toMatch(/<script|src=|https?:|NaN|undefined/);
});

test('a failed history is drawn with just the conflicting operations marked, also after JSON', () => {
  expect(marked(drawDiagram(stale))).toEqual(['operation-1', 'operation-3']);
  const run = { algorithm: 'room', peers: ['ana', 'bo', 'cy'], history: stale, verdict: checkHistory(stale) };
  expect(marked(drawDiagram(JSON.parse(JSON.stringify(run))))).toEqual(['operation-1', 'operation-3']);
});

test('a diagram escapes names and its title', () => {
  const page = drawDiagram([{ ...stale[0], peer: '<img>' }], '<img>');
  expect(page).toContain('&#60;img&#62;');
  expect(page).not.toContain('<img>');
});

test.each([[null], [{}], [[{ peer: 'ana' }]], [{ history: stale, peers: ['ana'] }], [{ history: [] }]])(
  '%j cannot be drawn',
  (subject) => expect(() => drawDiagram(subject)).toThrow(refusal(/needs a run/)),
);
