import { count } from '../../inspector/text.js';
import type { Card } from '../card.js';
import { tellerCommand } from '../command.js';
import { byId, element, setChildren, setText } from '../dom.js';
import { NameForm } from '../name-form.js';
import type { Page, View, Visit } from '../page.js';
import { avatarOf, nameTag, personOf, tinted } from '../people.js';
import type { Verdict } from '../writes.js';
import { MAX_AMOUNT, OPENING_BALANCE, openLedger } from './ledger.js';

// Accounts outlive their owners, so an old room can have far more of them than a page should draw.
const MAX_ACCOUNTS = 80;

export function ledgerPage(card: Card): Page {
  return { form: new NameForm(card), command: tellerCommand, show };
}

function show({ room, writes, signal }: Visit): View {
  const ledger = openLedger(room);
  const payee = byId<HTMLSelectElement>('payee');
  const amountField = byId<HTMLInputElement>('amount');
  amountField.max = String(MAX_AMOUNT);
  payee.replaceChildren();
  void writes.repeatable(ledger.open);

  async function pay(to: string, amount: number): Promise<Verdict> {
    if (!(await ledger.transfer(to, amount)))
      return { declined: `Declined: you have less than ${count(amount)}.` };
    return { done: `You paid ${count(amount)} to ${personOf(room, to).name}.` };
  }

  function submit(event: Event): void {
    event.preventDefault();
    void writes.single(() => pay(payee.value, amountField.valueAsNumber));
  }
  byId('pay').addEventListener('submit', submit, { signal });

  /** Options are only ever added, so that a change in the room cannot change whom the user is about to pay. */
  function drawPayees(ids: string[]): void {
    const offered = new Set(Array.from(payee.options, ({ value }) => value));
    for (const id of ids) if (id !== room.id && !offered.has(id)) payee.add(new Option('', id));
    for (const option of payee.options) setText(option, personOf(room, option.value).name);
    byId('alone').hidden = payee.length > 0;
  }

  function account(id: string, balance: number, scale: number): HTMLElement {
    const person = personOf(room, id);
    const bar = element('span', '');
    bar.style.width = `${(100 * Math.max(balance, 0)) / scale}%`;
    const owner = element('span', 'owner', nameTag(person));
    if (id === room.id) owner.append(element('span', 'badge you', 'you'));
    else if (room.status === 'live' && !room.members.includes(id))
      owner.append(element('span', 'badge', 'away'));
    const figure = element('span', 'balance', count(balance));
    return tinted(person, 'li', 'account', avatarOf(person), owner, figure, element('span', 'meter', bar));
  }

  function draw(): void {
    const { balances, transfers } = ledger.current();
    const here = (id: string) => Number(room.members.includes(id));
    const ids = [...balances.keys()]
      .sort()
      .sort((a, b) => here(b) - here(a))
      .slice(0, MAX_ACCOUNTS);
    const scale = Math.max(2 * OPENING_BALANCE, ...ids.map((id) => balances.get(id)!));
    setChildren(
      byId('accounts'),
      ids.map((id) => account(id, balances.get(id)!, scale)),
    );
    drawPayees(ids);

    const total = [...balances.values()].reduce((sum, balance) => sum + balance, 0);
    setText(byId('total'), `${count(total)} in ${count(balances.size, 'account')}`);

    const rows = transfers.map(({ from, to, amount }) => {
      const [payer, receiver] = [from, to].map((id) => nameTag(personOf(room, id)));
      const figure = element('span', 'row-end', count(amount));
      return element('li', 'row', payer, element('span', 'aside', 'paid'), receiver, figure);
    });
    setChildren(byId('transfers'), rows);
  }

  return { draw, feeds: ledger.feeds };
}
