import type { Card } from '../card.js';
import { byId, element, setChildren, setText } from '../dom.js';
import { NameForm } from '../name-form.js';
import type { Page, View, Visit } from '../page.js';
import { nameTag, personOf, tinted } from '../people.js';
import { showCursors } from './cursors.js';
import { DECK, openPoker } from './poker.js';

const MAX_PLAYERS = 80;

export function pokerPage(card: Card): Page {
  return { form: new NameForm(card), show };
}

function show(visit: Visit): View {
  const { room, writes, signal } = visit;
  const poker = openPoker(room);
  const drawCursors = showCursors(visit, byId('table'), poker.point);

  // Buttons are never disabled outright, because one that has the focus would drop it.
  const hand = DECK.map((card) => {
    const button = element('button', 'playing-card', card);
    button.addEventListener('click', () => {
      const { round } = poker.current();
      if (!round.revealed) void writes.repeatable(() => poker.vote(round.number, card));
    });
    return button;
  });
  byId('hand').replaceChildren(...hand);

  // Two buttons, or the slower of two people who reach for "Reveal" would clear the table.
  function reveal(): void {
    const { number, revealed } = poker.current().round;
    if (!revealed) void writes.repeatable(() => poker.reveal(number));
  }
  function nextRound(): void {
    const { number, revealed } = poker.current().round;
    if (revealed) void writes.repeatable(() => poker.nextRound(number));
  }
  byId('reveal').addEventListener('click', reveal, { signal });
  byId('next-round').addEventListener('click', nextRound, { signal });

  function player(id: string, card: string | undefined, faceUp: boolean): HTMLElement {
    const person = personOf(room, id);
    const face = element('span', 'playing-card', (faceUp && card) || '');
    face.dataset['side'] = card ? (faceUp ? 'up' : 'down') : 'none';
    if (!faceUp || !card) face.append(element('span', 'visually-hidden', card ? 'has voted' : 'no vote'));
    return tinted(person, 'li', 'player', nameTag(person), face);
  }

  function draw(): void {
    const { round, votes, players } = poker.current();
    const { revealed } = round;
    const cards = revealed ?? votes;
    const ids = [...new Set([...cards.keys(), ...players.keys()])].slice(0, MAX_PLAYERS).sort();
    setChildren(
      byId('players'),
      ids.map((id) => player(id, cards.get(id), !!revealed)),
    );
    drawCursors(players);

    setText(byId('round'), `Round ${round.number}`);
    setText(
      byId('tally'),
      revealed ? summarise([...revealed.values()]) : `${votes.size} of ${ids.length} voted`,
    );
    byId('reveal').ariaDisabled = String(!!revealed);
    byId('next-round').ariaDisabled = String(!revealed);
    hand.forEach((button, index) => {
      button.ariaPressed = String(cards.get(room.id) === DECK[index]);
      button.ariaDisabled = String(!!revealed);
    });
    byId('late').hidden = !votes.has(room.id) || votes.get(room.id) === cards.get(room.id);
  }

  return { draw, feeds: poker.feeds };
}

function summarise(cards: string[]): string {
  const points = cards.map(Number).filter(Number.isFinite);
  if (points.length === 0) return 'No estimates';
  if (cards.length > 1 && new Set(cards).size === 1) return `Agreed on ${cards[0]}`;
  const mean = points.reduce((sum, each) => sum + each) / points.length;
  return `Average ${Number(mean.toFixed(1))}`;
}
