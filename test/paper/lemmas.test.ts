// The paper's claims in its own order, each observed in simulated runs and judged here, not by the simulator.
import { beforeAll, describe, expect, test } from 'vitest';
import { Classifier, Ela, maxima, sets, vectors } from '../../clients/paper.js';
import { Process } from '../../lib/paper/process.js';
import { Random } from '../../lib/sim/random.js';
import { isLinearizable } from '../lib/sim/exhaustive.js';
import { importWith } from '../support/bundle.mjs';

// Bundled, the simulator runs much faster than through the test runner's imports.
const { simulate } = await importWith('lib/sim/index.ts');
const { alone, staggered, underChains, underLadder } = await importWith('test/paper/measure.ts');

const range = (length) => Array.from({ length }, (_, i) => i);
const pairs = (list) => list.flatMap((a) => list.filter((b) => b !== a).map((b) => [a, b]));
const within = (a, b) => Object.entries(a).every(([peer, value]) => value <= (b[peer] ?? 0));
const eventsOf = (run, type) => run.trace.filter((event) => event.type === type);
const survives = (run, peer) => !run.crashed.some((crash) => crash.peer === peer);

/** Traced runs, in which each finished operation has its tag and view. */
function runsOf(algorithm, count, options = {}) {
  return range(count).map((seed) => {
    const nodes = seed % 3 ? 3 : 5;
    const crashes = seed % Math.ceil(nodes / 2);
    const run = simulate({ algorithm, nodes, crashes, seed, delays: 'adversarial', trace: true, ...options });
    const finished = run.peers.flatMap((peer) => {
      const views = eventsOf(run, 'view').filter((event) => event.peer === peer);
      const own = run.history.filter((operation) => operation.peer === peer && operation.end !== null);
      return own.map((operation, i) => ({ ...views[i], ...operation }));
    });
    return { ...run, seed, finished, values: valuesIn(run) };
  });
}

/** The claim must hold of every case in every run, and there must be cases. */
function expectAll(runs, casesOf, holds) {
  const cases = runs.flatMap((run) => casesOf(run).map((it) => ({ run, it })));
  expect(cases.length).toBeGreaterThan(runs.length);
  const broken = cases.find(({ run, it }) => !holds(it, run));
  expect(broken && { seed: broken.run.seed, case: broken.it }).toBeUndefined();
}

const inSequence = (run) => pairs(run.finished).filter(([a, b]) => a.end < b.start);

/** The deliveries of Algorithm 2's values. */
function valuesIn(run) {
  return eventsOf(run, 'message').flatMap((event) => {
    const [, tag, writer] = event.text.match(/^value\((\d+), (\w+)\)/) ?? [];
    return tag ? [{ ...event, tag: Number(tag), writer }] : [];
  });
}

/** A writer's tags rise, so its nth update wrote its nth tag. */
function tagWritten(run, { peer, value }) {
  const tags = run.values.flatMap(({ writer, tag }) => (writer === peer ? [tag] : []));
  return [...new Set(tags)].sort((a, b) => a - b)[value - 1];
}

/** Five nodes agree in any lattice. Links take turns by chance, and two nodes stop at some point. */
function agree(Agreement, lattice, inputs, random) {
  const links = range(25).map(() => []);
  const decisions = new Map();
  const nodes = range(5).map((me) => {
    const send = (to, message) => {
      for (const other of range(5))
        if (to === null ? other !== me : other === to) links[5 * me + other].push(message);
    };
    return new Process({ me, n: 5, f: 2 }, (own) => new Agreement(own, lattice), send);
  });
  const stopsAt = [Infinity, Infinity, Infinity, random.integer(0, 40), random.integer(0, 40)];
  const unstarted = new Set(range(5));
  function* propose(me) {
    unstarted.delete(me);
    decisions.set(me, yield* nodes[me].algorithm.propose(inputs[me]));
  }
  for (let step = 0; ; step++) {
    const live = (node) => step < stopsAt[node];
    const starts = [...unstarted].filter(live).map((me) => () => nodes[me].invoke(propose(me)));
    const deliveries = range(25)
      .filter((link) => links[link].length > 0 && live(link % 5) && live(Math.floor(link / 5)))
      .map((link) => () => nodes[link % 5].receive(Math.floor(link / 5), links[link].shift()));
    if (starts.length + deliveries.length === 0) return [...decisions];
    random.pick([...starts, ...deliveries])();
  }
}

const LATTICES = {
  sets: [sets(), (random) => new Set([random.integer(1, 9)]), (a, b) => [...a].every((x) => b.has(x))],
  maxima: [maxima(), (random) => random.integer(-9, 9), (a, b) => a <= b],
  vectors: [
    vectors(maxima()),
    (random) => range(random.integer(1, 4)).map(() => (random.chance(0.3) ? null : random.integer(0, 9))),
    (a, b) => a.every((x, i) => (x ?? -1) <= (b[i] ?? -1)),
  ],
};

describe.each([
  ['ELA', Ela],
  ['the classifier', Classifier],
])('lattice agreement by %s', (_, Agreement) => {
  describe.each(Object.entries(LATTICES))('over %s', (_, [lattice, draw, below]) => {
    let runs;
    beforeAll(() => {
      runs = range(60).map((seed) => {
        const random = new Random(seed);
        const inputs = range(5).map(() => draw(random));
        return { seed, inputs, decisions: agree(Agreement, lattice, inputs, random) };
      });
    });

    test('downward validity: a decision includes its own input', () => {
      expectAll(
        runs,
        (run) => run.decisions,
        ([node, decision], run) => below(run.inputs[node], decision),
      );
    });

    test('upward validity: a decision is within the join of the inputs', () => {
      const top = (run) => run.inputs.reduce((a, b) => lattice.join(a, b));
      expectAll(
        runs,
        (run) => run.decisions,
        ([, decision], run) => below(decision, top(run)),
      );
    });

    test('comparability: of two decisions, one includes the other', () => {
      expectAll(
        runs,
        (run) => pairs(run.decisions),
        ([[, a], [, b]]) => below(a, b) || below(b, a),
      );
    });

    test('termination: every correct node decides', () => {
      expectAll(
        runs,
        () => range(3),
        (node, run) => new Map(run.decisions).has(node),
      );
    });
  });
});

describe('the rounds of ELA', () => {
  test('what two nodes have heard from a third is comparable', () => {
    const heard = (run, from, peer) =>
      eventsOf(run, 'message')
        .filter((event) => event.from === from && event.peer === peer)
        .map(({ text }) => text)
        .join();
    const cases = (run) =>
      run.peers.flatMap((from) => pairs(run.peers).map((two) => two.map((peer) => heard(run, from, peer))));
    expectAll(runsOf('ela', 60), cases, ([a, b]) => a.startsWith(b) || b.startsWith(a));
  });

  test('with no crash it takes 2 rounds', () => {
    expect([3, 8, 15].map((n) => underChains('ela', n, 0))).toEqual([2, 2, 2]);
  });

  test('a value that is first exposed in round t has passed through t faulty nodes of its own', () => {
    const run = simulate({ algorithm: 'ela', nodes: 19, crashes: 9, delays: 'chains', trace: true });
    const chains = run.crashed.flatMap(({ peer: head }) => {
      const hops = eventsOf(run, 'message').filter(({ text }) => text === `input(${head})`);
      const exposed = hops.findIndex(({ peer }) => survives(run, peer));
      return exposed < 0 ? [] : [hops.slice(0, exposed + 1)];
    });
    expect(chains.length).toBeGreaterThan(1);
    for (const hops of chains) expect(hops.length).toBe(Math.round(hops.at(-1).time));
    const senders = chains.flat().map(({ from }) => from);
    expect(new Set(senders).size).toBe(senders.length);
  });

  test('failure chains of k nodes make it 2√k + 1 rounds, one more than the paper says', () => {
    expect([1, 4, 9, 16].map((k) => underChains('ela', 33, k))).toEqual([3, 5, 7, 9]);
  });

  test('the bound is lost when the nodes start one after another', () => {
    expect([7, 15].map((n) => Math.round(staggered('ela', n)))).toEqual([8, 16]);
  });
});

test('the classifier takes at most 6⌈log₂ n⌉ rounds from its own start', () => {
  expectAll(
    runsOf('classifier', 60),
    (run) => run.decisions.filter(({ end }) => end !== null),
    ({ start, end }, run) => end - start <= 6 * Math.ceil(Math.log2(run.peers.length)),
  );
});

describe('the tags of Algorithm 2', () => {
  let runs;
  beforeAll(() => void (runs = runsOf('ac-aso', 40)));

  test('the tags of values skip no number', () => {
    const tagsOf = (run) => [...new Set(run.values.map(({ tag }) => tag))];
    expectAll(runs, tagsOf, (tag, run) => tag === 1 || tagsOf(run).includes(tag - 1));
  });

  test('before any node reaches a tag, the tag below it has had a good lattice operation', () => {
    const before = (run, event) => run.trace.slice(0, run.trace.indexOf(event));
    expectAll(
      runs,
      (run) => eventsOf(run, 'tag'),
      (rise, run) => before(run, rise).some(({ type, tag }) => type === 'good' && tag === rise.tag - 1),
    );
  });

  test("an operation's tag is at least that of any operation that ended before it began", () => {
    expectAll(runs, inSequence, ([a, b]) => a.tag <= b.tag);
  });

  test("an update that starts a round after a correct node's lattice operation takes a higher tag", () => {
    const cases = (run) =>
      run.finished
        .filter(({ kind }) => kind === 'update')
        .flatMap((update) => {
          const written = tagWritten(run, update);
          return eventsOf(run, 'lattice')
            .filter(({ peer, time }) => survives(run, peer) && time + 1 < update.start)
            .map(({ tag }) => [tag, written]);
        });
    expectAll(runs, cases, ([tag, written]) => tag < written);
  });

  test('two rounds after an update ends, every correct node has its value from every other', () => {
    const cases = (run) => {
      const links = pairs(run.peers.filter((peer) => survives(run, peer)));
      const updates = run.finished.filter(({ kind }) => kind === 'update');
      return updates.map((update) => {
        const written = tagWritten(run, update);
        const timely = run.values.filter(
          ({ writer, tag, time }) => writer === update.peer && tag === written && time <= update.end + 2,
        );
        return links.filter(([a, b]) => !timely.some(({ from, peer }) => from === a && peer === b));
      });
    };
    expectAll(runs, cases, (silentLinks) => silentLinks.length === 0);
  });
});

describe.each([
  ['Algorithm 2', 'ac-aso'],
  ['the state machine', 'state-machine'],
  ['TS-ASO over ELA', 'ts-aso-ela'],
  ['TS-ASO over the classifier', 'ts-aso'],
])('the views of %s', (_, algorithm) => {
  let runs;
  beforeAll(() => void (runs = runsOf(algorithm, 30)));

  test('termination: every operation of a correct node ends', () => {
    const correct = (run) => run.history.filter(({ peer }) => survives(run, peer));
    expectAll(runs, correct, ({ end }) => end !== null);
  });

  test("an operation's view is that of a good lattice operation", () => {
    expectAll(
      runs,
      (run) => run.finished,
      ({ view }, run) =>
        eventsOf(run, 'good').some((good) => within(good.view, view) && within(view, good.view)),
    );
  });

  test('the views of good lattice operations are comparable', () => {
    const cases = (run) => pairs(eventsOf(run, 'good').map(({ view }) => view));
    expectAll(runs, cases, ([a, b]) => within(a, b) || within(b, a));
  });

  test("an update's view holds its value", () => {
    const updates = (run) => run.finished.filter(({ kind }) => kind === 'update');
    expectAll(runs, updates, ({ peer, value, view }) => view[peer] === value);
  });

  test('views respect real time', () => {
    expectAll(runs, inSequence, ([a, b]) => within(a.view, b.view));
  });

  test('the history is linearizable, by trying every order', () => {
    for (const run of runsOf(algorithm, 30, { writers: 3, operations: 3 })) {
      expect(isLinearizable(run.history), `seed ${run.seed}`).toBe(true);
    }
  });
});

describe('the rounds of a snapshot', () => {
  test.each([3, 4, 7])('a lone node of Algorithm 2 among %i updates in 6 and scans in 4', (nodes) => {
    const { history } = simulate({ algorithm: 'ac-aso', nodes, writers: 1, operations: 2, delays: 'unit' });
    expect(history.map(({ kind, start, end }) => [kind, end - start])).toEqual([
      ['update', 6],
      ['scan', 4],
    ]);
  });

  test.each(['ac-aso', 'room'])('failure chains hold %s up, by at most 2√k rounds', (algorithm) => {
    const [calm, ...attacked] = [0, 1, 4, 9].map((k) => underChains(algorithm, 19, k));
    attacked.forEach((rounds, i) => {
      expect(rounds).toBeGreaterThan(calm + i);
      expect(rounds).toBeLessThanOrEqual(calm + 2 * (i + 1));
    });
  });

  test('a crash is paid for once, so the mean over many updates falls', () => {
    const means = [1, 4, 12].map((updates) => underChains('ac-aso', 9, 4, { updates, spread: updates }));
    expect(means[1]).toBeLessThan(means[0]);
    expect(means[2]).toBeLessThan(7);
  });

  test("the room's node loses a round to each crash that cuts a goodLA short, and none if frames are whole", () => {
    expect([3, 9].map((k) => Math.round(underLadder(19, k)))).toEqual([5, 11]);
    expect([3, 9].map((k) => Math.round(underLadder(19, k, { whole: true })))).toEqual([2, 2]);
  });

  test('the messages of Algorithm 2 stay small as n grows, and those of TS-ASO do not', () => {
    const growth = (algorithm) => {
      const [small, large] = [3, 15].map((n) => alone(algorithm, n, 'update'));
      return large.bytes / large.messages / (small.bytes / small.messages);
    };
    expect(growth('ac-aso')).toBeLessThan(1.5);
    expect(growth('ts-aso')).toBeGreaterThan(3);
  });
});
