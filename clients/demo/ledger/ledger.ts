// The asset transfer object of Guerraoui et al., which needs no lock and no consensus. An account's slot lists its
// outgoing transfers, and only its owner adds to them. Others can only raise its balance, so money that a scan shows
// is still there when the write lands.
import type { Room, Snapshot } from '../../../lib/index.js';

export const OPENING_BALANCE = 100;
export const MAX_AMOUNT = 1_000_000;

export interface Transfer {
  to: string;
  amount: number;
  /** By the payer's clock. Only for ordering a list on the page. */
  at: number;
}

/** Call it once for each `Room`: an account has one owner. */
export function openLedger(room: Room) {
  const outgoing = room.slots('ledger transfers');
  const accounts = room.slots('ledger accounts');
  let queue: Promise<unknown> = Promise.resolve();
  /** Whether an earlier write may still land: one that failed, or one from before a reload. */
  let inDoubt = true;

  /** Opens the account. Once this write is done, each earlier one has landed or never will. */
  async function open(): Promise<void> {
    await accounts.update(true);
  }

  async function pay(to: string, amount: number): Promise<boolean> {
    if (inDoubt) await open();
    inDoubt = false;
    const snapshot = await outgoing.scan();
    if ((balancesIn(snapshot).get(room.id) ?? OPENING_BALANCE) < amount) return false;
    inDoubt = true;
    await outgoing.update([...asTransfers(snapshot.get(room.id)), { to, amount, at: Date.now() }]);
    inDoubt = false;
    return true;
  }

  /** Resolves to false if the money is not there. After a failure, calling it again may pay a second time. */
  async function transfer(to: string, amount: number): Promise<boolean> {
    if (!isAmount(amount)) throw new RangeError(`An amount is a whole number from 1 to ${MAX_AMOUNT}.`);
    // One at a time, or two calls would spend the same money, and the later write would erase the earlier.
    const result = queue.then(() => pay(to, amount));
    queue = result.catch(() => {});
    return result;
  }

  function current() {
    const transfers = [...outgoing.current].flatMap(([from, value]) =>
      asTransfers(value).map((each) => ({ ...each, from })),
    );
    return { transfers, balances: balancesIn(outgoing.current, accounts.current.keys()) };
  }

  return { open, transfer, current, feeds: [outgoing, accounts] };
}

function balancesIn(snapshot: Snapshot<unknown>, opened: Iterable<string> = []): Map<string, number> {
  const balances = new Map(Array.from(opened, (id) => [id, OPENING_BALANCE]));
  const add = (id: string, amount: number) =>
    balances.set(id, (balances.get(id) ?? OPENING_BALANCE) + amount);
  for (const [from, value] of snapshot) {
    for (const { to, amount } of asTransfers(value)) {
      add(from, -amount);
      add(to, amount);
    }
  }
  return balances;
}

const isAmount = (amount: number) => Number.isInteger(amount) && amount >= 1 && amount <= MAX_AMOUNT;

/** Another peer may have written anything. */
function asTransfers(value: unknown): Transfer[] {
  if (!Array.isArray(value)) return [];
  return value.filter(
    (each) => typeof each?.to === 'string' && isAmount(each.amount) && Number.isFinite(each.at),
  );
}
