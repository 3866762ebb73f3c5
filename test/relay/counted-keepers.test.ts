import { expect, it } from 'vitest';
import { SEQUENCER_REVISION } from '../../lib/wire/frames.js';
import { Recounts } from '../../relay/keepers/recounts.js';
import { greet } from '../support/admission.js';
import { hello } from '../support/raw-peer.js';
import { startRelay } from '../support/rooms.js';

it.each([
  [SEQUENCER_REVISION, true],
  [SEQUENCER_REVISION - 1, false],
])(
  'counts a keeper only if every seat knows the rule (a member of revision %i)',
  async (revision, counted) => {
    const relay = await startRelay();
    const keeper = await greet(
      relay,
      hello('k', { keeper: true, durable: true, revision: SEQUENCER_REVISION }),
    );
    await keeper.next('prepare');
    const member = await greet(relay, hello('a', { durable: true, revision }));
    expect((await member.next('prepare')).seats).toMatchObject([
      { id: 'k', counted },
      { id: 'a', counted: false },
    ]);
  },
);

it('changes which keepers count in 20 rooms a second at most', () => {
  let nowMs = 0;
  const recounts = new Recounts(() => nowMs);
  const granted = () => Array.from({ length: 50 }).filter(() => recounts.take()).length;
  expect([granted(), ((nowMs = 999), granted()), ((nowMs = 1000), granted())]).toEqual([20, 0, 20]);
});
