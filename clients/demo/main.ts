import { chooseRoom, linkTo, relayUrl } from './address.js';
import { type Card, COLOURS } from './card.js';
import { cardsPage } from './cards.js';
import { byId } from './dom.js';
import { ledgerPage } from './ledger/view.js';
import { inventPersonName, inventRoomName, pick } from './names.js';
import type { Page } from './page.js';
import { pokerPage } from './poker/view.js';
import { seatsPage } from './seats/view.js';
import { enableCopyButtons, showCommand, showInvitation } from './share.js';
import { visit } from './visit.js';

const PAGES: Record<string, (card: Card) => Page> = {
  cards: cardsPage,
  poker: pokerPage,
  seats: seatsPage,
  ledger: ledgerPage,
};

const page = PAGES[document.body.dataset['page']!]({
  name: inventPersonName(),
  note: '',
  colour: pick(COLOURS),
});
let currentVisit: AbortController | undefined;

function enterRoom(): void {
  currentVisit?.abort();
  currentVisit = new AbortController();

  const room = chooseRoom();
  showInvitation(room);
  if (page.command) showCommand(page.command(relayUrl, room));
  visit(room, page, currentVisit.signal);
}

enableCopyButtons();
byId('new-room').addEventListener('click', () => location.assign(linkTo(inventRoomName())));
byId('rejoin').addEventListener('click', enterRoom);
addEventListener('hashchange', enterRoom);
enterRoom();
