// A released member joins and leaves a room that is busy with transactions.
import { test } from 'vitest';
import { visitBusyRoom, VISITOR } from './busy-room.js';
import { eachRelease, SECRETS } from './versions.js';

eachRelease((released) => {
  test.each(SECRETS)('transactions wait for a released member, and nothing is lost (secret: %s)', (secret) =>
    visitBusyRoom(released, secret, async (relay) => {
      const room = released.join(relay, 'room', { id: VISITOR, secret });
      await room.ready();
      return { room, leave: () => room.leave() };
    }),
  );
});
