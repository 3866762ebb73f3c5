// The transactions of the load. A key is a map's name, a slash and an item.
//
// A plan `gets` keys, `lists` whole maps and `counts` the counter. If the keys that it needs `taken` and `free` are so,
// it `sets` and `deletes` keys and `adds` 1: all of that or nothing, so one value that is seen tells of the rest.

/** Only transactions write these, and their amounts add up to 0. */
export const ACCOUNTS = ['accounts/a', 'accounts/b', 'accounts/c'];
const SEATS = ['1', '2', '3'];

export const split = (key) => key.split('/');

/** A delete or an add that never finished can explain many reads, so no seats or counter are used for long. */
export function objectsOf(period) {
  const seating = `seats ${period}`;
  return { seating, seats: SEATS.map((seat) => `${seating}/${seat}`), counter: `sold ${period}` };
}

/** Reads the objects of each period up to the `last`, a hundred periods at a time, since a guest holds only so many. */
export async function readPeriods(last, read) {
  const periods = Array.from({ length: last + 1 }, (_, period) => period);
  while (periods.length > 0) await Promise.all(periods.splice(0, 100).flatMap((period) => read(period)));
}

function pickTwo(random, keys) {
  const first = random.pick(keys);
  return [first, random.pick(keys.filter((key) => key !== first))];
}

export function pickPlan(random, period) {
  const { seating, seats, counter } = objectsOf(period);
  const [account, otherAccount] = pickTwo(random, ACCOUNTS);
  const [seat, otherSeat] = pickTwo(random, seats);
  const transfer = { gets: [account, otherAccount], sets: [account, otherAccount] };
  const plan = random.pick([
    { ...transfer, amounts: { [account]: -1, [otherAccount]: 1 } },
    { ...transfer, amounts: { [account]: -5, [otherAccount]: 5 }, adds: true },
    // Write skew: each reads a key that it does not write.
    { gets: [account, otherAccount], sets: [account] },
    { gets: [seat, otherSeat], sets: [seat] },
    // Inserts and deletes.
    { gets: [seat], free: [seat], sets: [seat], adds: true },
    { gets: [seat, account], taken: [seat], deletes: [seat], sets: [account] },
    { gets: [seat, otherSeat], taken: [seat], free: [otherSeat], deletes: [seat], sets: [otherSeat] },
    // Phantoms: a write that depends on a whole map or on a counter.
    { lists: [seating], free: [seat], sets: [seat] },
    { lists: [seating], taken: [seat], deletes: [seat] },
    { lists: [seating], gets: [account], sets: [account] },
    { counts: true, gets: [account], sets: [account] },
    { counts: true, adds: true },
    // No reads, and no writes.
    { sets: [seat, otherSeat], adds: true },
    { gets: ACCOUNTS },
    { lists: ['accounts', seating], counts: true },
  ]);
  const nothing = { gets: [], lists: [], taken: [], free: [], sets: [], deletes: [], amounts: {} };
  return { ...nothing, ...plan, counter, throws: random.chance(0.12), rereads: random.chance(0.3) };
}

/** Describes what was read: some `values` by key, and the `listings` of whole maps by name. */
export function describeReads(values, listings = {}) {
  const all = { ...values };
  for (const [name, entries] of Object.entries(listings)) {
    for (const [item, value] of entries) all[`${name}/${item}`] = value;
  }
  const reads = Object.fromEntries(Object.entries(all).map(([key, value]) => [key, value?.version ?? null]));
  const seen = { reads, listed: Object.keys(listings) };
  if (listings.accounts || ACCOUNTS.every((key) => key in all))
    seen.total = ACCOUNTS.reduce((total, key) => total + (all[key]?.amount ?? 0), 0);
  return seen;
}

/** One run of a plan, whose values carry `version`. It returns what it saw. */
export function runPlan(tx, plan, version) {
  const on = (call, key, ...rest) => tx.map(split(key)[0])[call](split(key)[1], ...rest);
  const values = Object.fromEntries(plan.gets.map((key) => [key, on('get', key)]));
  const listings = Object.fromEntries(plan.lists.map((name) => [name, tx.map(name).entries()]));
  const seen = describeReads(values, listings);
  if (plan.counts) seen.count = tx.counter(plan.counter).get();
  if (plan.taken.some((key) => !seen.reads[key]) || plan.free.some((key) => seen.reads[key]))
    return { ...seen, withheld: true };
  for (const key of plan.sets) {
    on('set', key, { version, amount: (values[key]?.amount ?? 0) + (plan.amounts[key] ?? 0) });
  }
  for (const key of plan.deletes) on('delete', key);
  if (plan.adds) tx.counter(plan.counter).add(1);
  const missesOwnWrite = () =>
    plan.sets.some((key) => on('get', key)?.version !== version) ||
    plan.deletes.some((key) => on('has', key)) ||
    (plan.counts && tx.counter(plan.counter).get() !== seen.count + (plan.adds ? 1 : 0));
  if (plan.rereads && missesOwnWrite()) seen.flaw = 'did not see its own write';
  return seen;
}
