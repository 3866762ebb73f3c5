// Checks that the history of one counter is linearizable.

/** `add` adds 1, and `get` has a `value`. */
export function checkCounter(operations) {
  const events = operations
    .flatMap((operation) => [
      { operation, time: operation.start, ends: false },
      { operation, time: operation.end ?? Infinity, ends: true },
    ])
    .filter(({ time }) => time !== Infinity)
    .sort((a, b) => a.time - b.time || a.ends - b.ends);
  let started = 0;
  let ended = 0;
  // A get bounds later ones by its value plus the adds that came wholly after it: `ended + excess`.
  const gets = [{ end: -Infinity, excess: 0, best: 0 }];
  const least = new Map();
  for (const { operation, ends } of events) {
    if (operation.kind === 'add' && !ends) {
      started++;
    } else if (operation.kind === 'add') {
      ended++;
      let from = gets.length;
      while (gets[from - 1].end >= operation.start) gets[--from].excess--;
      for (; from < gets.length; from++) gets[from].best = Math.max(gets[from - 1].best, gets[from].excess);
    } else if (!ends) {
      least.set(operation, ended + gets.at(-1).best);
    } else {
      const { value, end } = operation;
      if (value > started) return `it read ${value} after ${started} adds`;
      if (!(value >= least.get(operation)))
        return `it read ${value} when it was at least ${least.get(operation)}`;
      gets.push({ end, excess: value - ended, best: Math.max(gets.at(-1).best, value - ended) });
    }
  }
}
