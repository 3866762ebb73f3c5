import { expect, it } from 'vitest';
import { importWith } from '../support/bundle.mjs';
import { ruleOf } from './guest-inputs.js';

const { fuzzGuests } = await importWith('test/fuzz/guests.ts');

it('guests with a narrow rule change nothing outside it, and harm no other peer', async () => {
  const { frames, decoded, sequenced, answered, refused, closed } = await fuzzGuests({
    seed: 1,
    frames: 4000,
  });
  expect(decoded).toBeGreaterThan(0.75 * frames);
  expect(sequenced).toBeGreaterThan(0.15 * frames);
  expect(answered).toBeGreaterThan(0.01 * frames);
  expect(Object.keys(refused).sort()).toEqual(['FORBIDDEN', 'QUOTA_EXCEEDED']);
  expect(closed).toHaveProperty('BAD_FRAME');
});

it.each([
  ['other keys of the map', { maps: { votes: ['u*'] } }],
  ["the member's lock", { locks: { closed: true } }],
])('the fuzzer notices a relay that lets them write %s', async (_, more) => {
  const ruleFor = (user) => ({ ...ruleOf(user), ...more });
  await expect(fuzzGuests({ seed: 1, frames: 4000, ruleFor })).rejects.toThrow('A write outside the rule');
});
