import { chooseRoom, linkTo, relayUrl, useToken } from './address.js';
import { type Card, COLOURS } from './card.js';
import { cardsPage } from './cards.js';
import { byId } from './dom.js';
import { ledgerPage } from './ledger/view.js';
import { inventPersonName, inventRoomName, pick } from './names.js';
import type { Page } from './page.js';
import { pokerPage } from './poker/view.js';
import { pollPage } from './poll/host.js';
import { seatsPage } from './seats/view.js';
import { enableCopyButtons, showCommand, showInvitation } from './share.js';
import { credentialsFor, enableTokenForm } from './token.js';
import { visit } from './visit.js';

const PAGES: Record<string, (card: Card) => Page> = {
  cards: cardsPage,
  poker: pokerPage,
  seats: seatsPage,
  ledger: ledgerPage,
  poll: pollPage,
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
  const needsToken = Boolean(credentialsFor(room).token);
  if (page.command) showCommand(page.command({ relayUrl, room, needsToken }), needsToken);
  visit(room, page, currentVisit.signal);
}

enableCopyButtons();
enableTokenForm((token) => {
  useToken(token);
  enterRoom();
});
byId('new-room').addEventListener('click', () => location.assign(linkTo(inventRoomName())));
byId('rejoin').addEventListener('click', enterRoom);
addEventListener('hashchange', enterRoom);
enterRoom();
