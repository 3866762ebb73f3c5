import { expect, it } from 'vitest';
import { answerTo } from '../../support/admission.js';
import { relaysOn, startRedis } from '../../support/cluster.js';
import { hello } from '../../support/raw-peer.js';
import { enter } from '../../support/rooms.js';

it.each(['hosts the room', 'was dialled'])(
  'refuses an outdated peer if the relay that %s does',
  async (strict) => {
    const redis = await startRedis();
    const [host] = await relaysOn(redis, 1, { refuseOutdated: strict === 'hosts the room' });
    const [edge] = await relaysOn(redis, 1, { refuseOutdated: strict === 'was dialled' });
    await enter(host, 'a').ready();
    expect(await answerTo(edge, hello('old'))).toBe('WRONG_VERSION');
  },
);
