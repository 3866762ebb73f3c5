import { chooseRoom, linkTo } from './address.js';
import { COLOURS } from './card.js';
import { byId } from './dom.js';
import { Editor } from './editor.js';
import { inventPersonName, inventRoomName, pick } from './names.js';
import { enableCopyButtons, showInvitation } from './share.js';
import { visit } from './visit.js';

const editor = new Editor({ name: inventPersonName(), note: '', colour: pick(COLOURS) });
let currentVisit: AbortController | undefined;

function enterRoom(): void {
  currentVisit?.abort();
  currentVisit = new AbortController();

  const room = chooseRoom();
  showInvitation(room);
  visit(room, editor, currentVisit.signal);
}

enableCopyButtons();
byId('new-room').addEventListener('click', () => location.assign(linkTo(inventRoomName())));
byId('rejoin').addEventListener('click', enterRoom);
addEventListener('hashchange', enterRoom);
enterRoom();
