// The voter's page. It has none of the other pages' frame, whose cards and members a guest has no use for.
import { nanoid } from 'nanoid';
import { join, type Room } from '../../browser/index.js';
import { chooseRoom, relayUrl, useToken } from '../address.js';
import { byId, element, setText } from '../dom.js';
import { drawConnection, hideProblem, showProblem } from '../status.js';
import { recall, remember } from '../tab-memory.js';
import { credentialsFor, enableTokenForm } from '../token.js';
import { type Verdict, WriteReport } from '../writes.js';
import { openBallot, type Question, voterOf } from './poll.js';
import { resultsView } from './results.js';

/** With no token each tab is a voter, so that one browser can try the poll out. */
function joinAsVoter(name: string): Room {
  const credentials = credentialsFor(name);
  if (credentials.token) return join(relayUrl, name, credentials);
  const user = recall('voter', name) ?? nanoid();
  remember('voter', name, user);
  return join(relayUrl, name, { user, role: 'guest' });
}

function show(room: Room, name: string, signal: AbortSignal): void {
  const ballot = openBallot(room);
  const writes = new WriteReport(signal);
  const drawResults = resultsView();
  const choices = byId('choices');
  const hasToken = Boolean(credentialsFor(name).token);
  // Reading its vote back from the room would bring this tab everyone's.
  const ownVote = `vote of ${voterOf(room)}`;
  let arrived = false;
  let shownId: string | undefined;

  async function vote({ id, choices }: Question, choice: number): Promise<Verdict> {
    if (!(await ballot.vote(id, choice))) return { declined: 'Too late: that question is closed.' };
    remember(ownVote, name, `${id} ${choice}`);
    if (!signal.aborted) draw();
    return { done: `You voted for “${choices[choice]}”.` };
  }

  function buttonFor(question: Question, index: number): HTMLElement {
    const button = element('button', '', question.choices[index]);
    button.dir = 'auto';
    button.addEventListener('click', () => void writes.single(() => vote(question, index)));
    return button;
  }

  function draw(): void {
    drawConnection(room.status);
    if (room.status === 'live') hideProblem();
    if (room.status === 'live' && !hasToken) byId('unenforced').hidden = false;
    byId('content').hidden = room.status === 'closed';

    const question = ballot.current();
    const open = question?.result ? undefined : question;
    setText(byId('question'), question?.text ?? (arrived ? 'The host has not asked yet' : 'Joining…'));
    drawResults(question, question?.result ?? []);
    if (open?.id !== shownId) {
      shownId = open?.id;
      if (choices.contains(document.activeElement)) byId('question').focus();
      choices.replaceChildren(...(open?.choices.map((_, index) => buttonFor(open, index)) ?? []));
      if (open) writes.clear();
    }
    [...choices.children].forEach((button, index) => {
      button.ariaPressed = String(recall(ownVote, name) === `${shownId} ${index}`);
    });
  }

  choices.replaceChildren();
  setText(byId('voter'), voterOf(room));
  byId('voting-as').hidden = !hasToken;
  const undos = [
    ballot.feed.subscribe(() => {
      arrived = true;
      draw();
    }),
    room.on('status', draw),
    room.on('error', (error) => signal.aborted || showProblem(error)),
  ];
  signal.addEventListener('abort', () => {
    for (const undo of undos) undo();
    void room.leave();
  });
  draw();
}

let currentVisit: AbortController | undefined;

function enterRoom(): void {
  currentVisit?.abort();
  currentVisit = new AbortController();
  const name = chooseRoom();
  setText(byId('room-name'), name);
  byId('unenforced').hidden = byId('voting-as').hidden = true;
  hideProblem();
  try {
    show(joinAsVoter(name), name, currentVisit.signal);
  } catch (error) {
    byId('content').hidden = true;
    drawConnection('closed');
    showProblem(error);
  }
}

enableTokenForm((token) => {
  useToken(token);
  enterRoom();
});
byId('rejoin').addEventListener('click', enterRoom);
addEventListener('hashchange', enterRoom);
enterRoom();
