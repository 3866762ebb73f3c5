import { beforeAll, expect, test } from 'vitest';
import { traps } from '../../paper/traps.mjs';
import { importWith } from '../../support/bundle.mjs';

let explore;
beforeAll(async () => void ({ explore } = await importWith('lib/sim/index.ts')));

const callsOf = (text) => text.split('/').map((node) => node.split(','));

test.each([
  ['room', 'update/update'],
  ['room', 'update/scan'],
  ['room', 'update,scan/scan'],
  ['ac-aso', 'update,scan'],
  ['ac-aso', 'scan/scan'],
  ['ac-aso', 'update/scan'],
])('%s is right in every interleaving of %s', (algorithm, calls) => {
  const found = explore({ algorithm, calls: callsOf(calls) });
  expect(found.failure?.transcript).toBeUndefined();
  expect(found.complete).toBe(true);
});

test('the search meets every history that an update and a scan can have', () => {
  // 1 empty, 4 with one operation, and with both: 1 + 2 with none or the update ended, 3 with the scan, 4 with both.
  expect(explore({ algorithm: 'room', calls: callsOf('update/scan') }).histories).toBe(15);
});

test.each([
  ['room', 'update/scan', /ended at/, [['lib/protocol/quorum.ts', 'Math.floor(size / 2) + 1', '1']]],
  ['ac-aso', 'scan', /never finished/, traps['AC-ASO: a node does not hear its own broadcasts'].edits],
])('a fault in %s is found, with a script that replays it', async (algorithm, calls, symptom, edits) => {
  const broken = await importWith('lib/sim/index.ts', edits);
  const { complete, failure } = broken.explore({ algorithm, calls: callsOf(calls) });
  expect(complete).toBe(false);
  expect(failure.verdict.reason).toMatch(symptom);
  expect(broken.playScript(failure.transcript).verdict).toEqual(failure.verdict);
});

test('a search that runs out of room says that it is incomplete', () => {
  const found = explore({ algorithm: 'ac-aso', calls: callsOf('update/update'), maxStates: 100 });
  expect(found).toEqual({ complete: false, states: expect.any(Number), histories: expect.any(Number) });
});

test.each([
  [{ algorithm: 'ela' }, /one of ac-aso, room/],
  [{ calls: [] }, /1 to 3/],
  [{ calls: callsOf('scan,scan/scan,scan') }, /1 to 3/],
  [{ calls: [['read']] }, /"update" and "scan"/],
  [{ calls: ['scan'] }, /a list for each/],
  [{ maxStates: 0 }, /maxStates/],
])('%j is refused', (options, message) => {
  expect(() => explore({ algorithm: 'room', calls: [['scan']], ...options })).toThrow(message);
});
