import { messageOf, SnaproomError } from '../../lib/common/errors.js';
import type { Room, Status } from '../browser/index.js';
import { initialOf } from './card.js';
import { byId, setText } from './dom.js';
import { type Person, personOf, tinted } from './people.js';

const MAX_AVATARS = 8;

/** A token that is too long, or whose claims `join` refuses, gives the last. */
const TOKEN_TROUBLE = /^(UNAUTHORIZED|TOKEN_EXPIRED|INVALID_OPTION)$/;

const LABELS: Record<Status, string> = {
  connecting: 'Connecting',
  live: 'Live',
  waiting: 'Waiting',
  closed: 'Closed',
};

/** Shows the connection's state, who is present, and whom the room is waiting for. */
export function drawStatus(room: Room<unknown>): void {
  const peer = (id: string) => personOf(room, id);

  byId('content').hidden = byId('inspect').hidden = false;
  drawConnection(room.status);
  drawPresent(room.status === 'live' ? room.members.map(peer) : undefined);

  const absent = room.status === 'waiting' ? room.waitingFor.map((id) => peer(id).name) : [];
  setText(byId('waiting-for'), new Intl.ListFormat('en').format(absent) || 'the room’s earlier members');
  byId('waiting').hidden = room.status !== 'waiting';
}

/** For a room that could not even be joined. */
export function drawNoRoom(): void {
  byId('content').hidden = byId('inspect').hidden = true;
  drawConnection('closed');
  drawPresent(undefined);
  byId('waiting').hidden = true;
}

export function showProblem(error: unknown): void {
  setText(byId('problem-text'), messageOf(error));
  byId('problem').hidden = false;
  if (!(error instanceof SnaproomError && TOKEN_TROUBLE.test(error.code))) return;
  byId('token-form').hidden = false;
  // Someone who is typing when a token expires keeps their place.
  if (document.activeElement === document.body || byId('token-form').contains(document.activeElement))
    byId('token').focus();
}

export function hideProblem(): void {
  byId('problem').hidden = byId('token-form').hidden = true;
}

export function drawConnection(status: Status): void {
  const connection = byId('connection');
  connection.dataset['status'] = status;
  setText(connection, LABELS[status]);
  // In every other state the library is already trying.
  byId('rejoin').hidden = status !== 'closed';
}

function drawPresent(peers: Person[] | undefined): void {
  setText(byId('present-count'), peers ? String(peers.length) : '–');
  const avatars = (peers ?? []).slice(0, MAX_AVATARS).map((person) => {
    const avatar = tinted(person, 'li', 'avatar', initialOf(person.name));
    avatar.title = person.name;
    avatar.setAttribute('aria-label', person.name);
    return avatar;
  });
  byId('present').replaceChildren(...avatars);
}
