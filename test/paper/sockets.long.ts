// Each algorithm in three processes around a real relay, of which one is killed.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkHistory } from '../../lib/sim/index.js';
import { root, startNode } from '../support/processes.js';
import { startRelay } from '../support/rooms.js';

function start(algorithm, { url }, id) {
  const child = startNode([join(root, 'test/paper/node-process.mjs'), algorithm, url, id]);
  let calls = 0;
  const send = (call) => child.child.stdin.write(`${JSON.stringify({ ...call, number: ++calls })}\n`);
  return {
    id,
    send,
    kill: async () => expect((await child.stop('SIGKILL')).signal).toBe('SIGKILL'),
    async call(call) {
      send(call);
      return JSON.parse((await child.waitFor(new RegExp(`^${calls}: (.*)\n`, 'm')))[1]);
    },
  };
}

test.each(['ela', 'classifier'])('%s decides after a process is killed', async (algorithm) => {
  const relay = await startRelay();
  const [a, c] = ['a', 'c'].map((id) => start(algorithm, relay, id));
  // Only c can have made up this quorum.
  expect(await a.call({ kind: 'propose' })).toEqual(['a']);
  c.send({ kind: 'propose' });
  await c.kill();
  const decision = await start(algorithm, relay, 'b').call({ kind: 'propose' });
  expect(['a,b', 'a,b,c']).toContain(decision.join());
});

test.each(['ac-aso', 'ts-aso', 'ts-aso-ela', 'state-machine'])(
  '%s stays linearizable when a process is killed in an update',
  async (algorithm) => {
    const relay = await startRelay();
    const [a, b, c] = ['a', 'b', 'c'].map((id) => start(algorithm, relay, id));
    const history = [];
    let clock = 0;
    const begin = (node, call) =>
      history[history.push({ peer: node.id, ...call, start: clock++, end: null }) - 1];
    async function work(node, first, last) {
      for (let value = first; value <= last; value++) {
        for (const call of [{ kind: 'update', value }, { kind: 'scan' }]) {
          const operation = begin(node, call);
          const snapshot = await node.call(call);
          Object.assign(operation, { end: clock++ }, snapshot && { snapshot });
        }
      }
    }

    await Promise.all([a, b, c].map((node) => work(node, 1, 3)));
    const busy = [a, b].map((node) => work(node, 4, 8));
    c.send(begin(c, { kind: 'update', value: 4 }));
    await Promise.all([c.kill(), ...busy]);
    await work(a, 9, 9);

    expect(checkHistory(history)).toEqual({ ok: true });
    expect(history.at(-1).snapshot).toEqual({ a: 9, b: 8, c: expect.toBeOneOf([3, 4]) });
  },
);
