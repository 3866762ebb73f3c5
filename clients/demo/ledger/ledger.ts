// A ledger. A payment checks one balance and changes two in one transaction, so no money is spent twice or lost.
import type { Room } from '../../../lib/index.js';
import { USER_WAITS } from '../timeout.js';

export const OPENING_BALANCE = 100;
export const MAX_AMOUNT = 1_000_000;
const MAX_TRANSFERS = 6;

interface Transfer {
  from: string;
  to: string;
  amount: number;
}

export function openLedger(room: Room) {
  const accounts = room.slots('ledger accounts');
  const balances = room.map('ledger balances');
  const log = room.map('ledger log');

  /** Resolves to false if the money is not there. After a failure, calling it again may pay a second time. */
  async function transfer(to: string, amount: number): Promise<boolean> {
    if (!isAmount(amount)) throw new RangeError(`An amount is a whole number from 1 to ${MAX_AMOUNT}.`);
    return room.transact((tx) => {
      const [balances, log, from] = [tx.map('ledger balances'), tx.map('ledger log'), room.id];
      if (asBalance(balances.get(from)) < amount) return false;
      balances.set(from, asBalance(balances.get(from)) - amount);
      balances.set(to, asBalance(balances.get(to)) + amount);
      log.set('latest', [{ from, to, amount }, ...asTransfers(log.get('latest'))].slice(0, MAX_TRANSFERS));
      return true;
    }, USER_WAITS);
  }

  function current() {
    const ids = [...accounts.current.keys(), ...balances.current.keys()];
    return {
      balances: new Map(ids.map((id) => [id, asBalance(balances.current.get(id))])),
      transfers: asTransfers(log.current.get('latest')),
    };
  }

  return { open: () => accounts.update(true), transfer, current, feeds: [accounts, balances, log] };
}

const isAmount = (amount: number) => Number.isInteger(amount) && amount >= 1 && amount <= MAX_AMOUNT;

// Another peer may have written anything.
const asBalance = (value: unknown) => (Number.isSafeInteger(value) ? (value as number) : OPENING_BALANCE);

function asTransfers(value: unknown): Transfer[] {
  return (Array.isArray(value) ? value.slice(0, MAX_TRANSFERS) : []).filter(
    (each) => typeof each?.from === 'string' && typeof each.to === 'string' && isAmount(each.amount),
  );
}
