import { type Card, initialOf } from '../card.js';
import { byId, element, setChildren, setText } from '../dom.js';
import { NameForm } from '../name-form.js';
import type { Page, View, Visit } from '../page.js';
import { avatarOf, nameTag, personOf } from '../people.js';
import type { Verdict } from '../writes.js';
import { openSeats, SEATS, SEATS_PER_ROW } from './seats.js';

const STEPS: Record<string, number> = {
  ArrowLeft: -1,
  ArrowRight: 1,
  ArrowUp: -SEATS_PER_ROW,
  ArrowDown: SEATS_PER_ROW,
};

export function seatsPage(card: Card): Page {
  return { form: new NameForm(card), show };
}

function show({ room, writes, signal }: Visit): View {
  const seats = openSeats(room);

  async function book(seat: string): Promise<Verdict> {
    const holder = await seats.book(seat);
    if (holder === room.id) return { done: `You booked ${seat}.` };
    return { declined: `${seat} is taken: ${personOf(room, holder).name} was first.` };
  }

  async function cancel(seat: string): Promise<Verdict> {
    await seats.cancel(seat);
    return { done: `You gave up ${seat}.` };
  }

  async function bookAny(): Promise<Verdict> {
    const seat = await seats.bookAny();
    return seat ? { done: `You booked ${seat}.` } : { declined: 'Every seat is taken.' };
  }

  const buttons = SEATS.map((seat) => {
    const button = element('button', 'seat');
    button.addEventListener('click', () => {
      void writes.single(() => (seats.holderOf(seat) === room.id ? cancel(seat) : book(seat)));
    });
    return button;
  });
  moveByArrows(buttons);
  byId('seats').replaceChildren(...buttons);
  byId('book-any').addEventListener('click', () => void writes.single(bookAny), { signal });

  function draw(): void {
    const booked = new Map<string, string[]>();
    SEATS.forEach((seat, index) => {
      const holder = seats.holderOf(seat);
      const person = holder === undefined ? undefined : personOf(room, holder);
      if (holder !== undefined) booked.set(holder, [...(booked.get(holder) ?? []), seat]);

      const button = buttons[index];
      const own = holder === room.id;
      button.dataset['state'] = own ? 'own' : person ? 'taken' : 'free';
      button.dataset['colour'] = person?.colour ?? '';
      button.title =
        button.ariaLabel = `${seat}, ${own ? 'yours' : person ? `booked by ${person.name}` : 'free'}`;
      setText(button, person ? initialOf(person.name) : seat);
    });

    const rows = [...booked].map(([id, list]) => {
      const person = personOf(room, id);
      return element(
        'li',
        'row',
        avatarOf(person),
        nameTag(person),
        element('span', 'row-end', list.join(' ')),
      );
    });
    setChildren(byId('bookings'), rows);
    setText(byId('free'), `${SEATS.length - [...booked.values()].flat().length} of ${SEATS.length} free`);
  }

  return { draw, feeds: seats.feeds };
}

/** Makes the whole plan one stop for the Tab key. */
function moveByArrows(buttons: HTMLElement[]): void {
  const makeStop = (stop: HTMLElement) =>
    buttons.forEach((button) => (button.tabIndex = button === stop ? 0 : -1));
  makeStop(buttons[0]);
  buttons.forEach((button, index) => {
    button.addEventListener('focus', () => makeStop(button));
    button.addEventListener('keydown', (event) => {
      if (!(event.key in STEPS) || event.altKey || event.metaKey) return;
      event.preventDefault();
      buttons[index + STEPS[event.key]]?.focus();
    });
  });
}
