import type { Room, Status } from '../browser/index.js';
import { asCard, colourOf, initialOf, nameOf } from './card.js';
import { byId, element, setText } from './dom.js';

const MAX_AVATARS = 8;

const LABELS: Record<Status, string> = {
  connecting: 'Connecting',
  live: 'Live',
  waiting: 'Waiting',
  closed: 'Closed',
};

/** Shows the connection's state, who is present, and whom the room is waiting for. */
export function drawStatus(room: Room<unknown>): void {
  const peer = (id: string) => {
    const card = asCard(id, room.current.get(id));
    return { name: nameOf(id, card), colour: card?.colour ?? colourOf(id) };
  };

  drawConnection(room.status);
  drawPresent(room.status === 'live' ? room.members.map(peer) : undefined);

  const absent = room.status === 'waiting' ? room.waitingFor.map((id) => peer(id).name) : [];
  setText(byId('waiting-for'), new Intl.ListFormat('en').format(absent) || 'the room’s earlier members');
  byId('waiting').hidden = room.status !== 'waiting';
}

/** For a room that could not even be joined. */
export function drawNoRoom(): void {
  drawConnection('closed');
  drawPresent(undefined);
  byId('waiting').hidden = true;
}

export function showProblem(error: unknown): void {
  setText(byId('problem-text'), error instanceof Error ? error.message : String(error));
  byId('problem').hidden = false;
}

export function hideProblem(): void {
  byId('problem').hidden = true;
}

function drawConnection(status: Status): void {
  const connection = byId('connection');
  connection.dataset['status'] = status;
  setText(connection, LABELS[status]);
  // In every other state the library is already trying.
  byId('rejoin').hidden = status !== 'closed';
}

function drawPresent(peers: { name: string; colour: string }[] | undefined): void {
  setText(byId('present-count'), peers ? String(peers.length) : '–');
  const avatars = (peers ?? []).slice(0, MAX_AVATARS).map(({ name, colour }) => {
    const avatar = element('li', 'avatar', initialOf(name));
    avatar.dataset['colour'] = colour;
    avatar.title = name;
    avatar.setAttribute('aria-label', name);
    return avatar;
  });
  byId('present').replaceChildren(...avatars);
}
