// A Node peer for the ledger example. It keeps paying small sums to whoever is in the room, by the page's own code.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../lib/common/errors.js';
import { token } from '../../node/cli/environment.js';
import { interruption } from '../../node/cli/signals.js';
import { join, type Room } from '../../node/index.js';
import { asCard, nameOf } from '../card.js';
import { openLedger } from './ledger.js';

const PAUSE_MS = 2000;
const LARGEST_PAYMENT = 15;

/** Names come from other peers, and a terminal acts on control characters. */
const printable = (text: string) => text.replace(/\p{Cc}/gu, '\uFFFD');
const complain = (error: unknown) => console.error(printable(messageOf(error)));

async function keepPaying(room: Room, stopped: AbortSignal): Promise<void> {
  const ledger = openLedger(room);
  await room.update({ name: 'Node teller', note: 'Paying from a terminal', colour: 'green' });
  await ledger.open();
  console.log('The teller has an account. Ctrl-C stops it.');

  while (room.status !== 'closed') {
    const { balances } = ledger.current();
    const payees = room.members.filter((id) => id !== room.id && balances.has(id));
    if (payees.length > 0) {
      const to = payees[randomInt(payees.length)];
      const amount = 1 + randomInt(LARGEST_PAYMENT);
      const payment = `${amount} to ${printable(nameOf(to, asCard(to, room.current.get(to))))}`;
      await ledger
        .transfer(to, amount)
        .then((paid) => console.log(paid ? `Paid ${payment}.` : `Declined ${payment}: not enough money.`))
        .catch((error) => stopped.aborted || complain(error));
    }
    await sleep(PAUSE_MS, undefined, { signal: stopped });
  }
  process.exitCode = 1;
}

const [url, name, ...extra] = process.argv.slice(2);
if (name === undefined || extra.length > 0) {
  console.error('Usage: node teller.mjs URL ROOM');
  process.exit(2);
}

const stopped = interruption();
let room: Room | undefined;
try {
  // With a fixed id it has the same account at each run, and a second teller replaces the first.
  room = join(url, name, { id: 'teller', token: token() });
  room.on('error', complain);
  stopped.addEventListener('abort', () => void room?.leave());
  await keepPaying(room, stopped);
} catch (error) {
  if (!stopped.aborted) {
    complain(error);
    process.exitCode = 1;
  }
}
await room?.leave();
