import { nanoid } from 'nanoid';
import { join } from '../../browser/index.js';
import { linkTo, relayUrl } from '../address.js';
import type { Card } from '../card.js';
import { voterTokenCommand } from '../command.js';
import { byId, setText } from '../dom.js';
import { NameForm } from '../name-form.js';
import type { Page, View, Visit } from '../page.js';
import { enableLinkField } from '../share.js';
import type { Verdict } from '../writes.js';
import { MAX_CHOICES, MAX_TEXT_LENGTH, openPoll } from './poll.js';
import { resultsView } from './results.js';

export function pollPage(card: Card): Page {
  byId<HTMLInputElement>('new-question').maxLength = MAX_TEXT_LENGTH;
  enableLinkField(byId('voter-link'), byId('copy-voter-link'));
  return { form: new NameForm(card), command: ({ room }) => voterTokenCommand(room), show };
}

function show({ room, name, writes, signal }: Visit): View {
  const poll = openPoll(room);
  const drawResults = resultsView();
  byId<HTMLInputElement>('voter-link').value = byId<HTMLAnchorElement>('open-voter').href = linkTo(
    name,
    'vote.html',
  );
  warnIfUnenforced(name, signal);

  async function ask(): Promise<Verdict> {
    const text = byId<HTMLInputElement>('new-question').value.trim();
    const lines = byId<HTMLTextAreaElement>('new-choices').value.split('\n');
    const choices = [...new Set(lines.map((line) => line.trim()).filter(Boolean))];
    if (!text) return { declined: 'Type a question.' };
    if (choices.length < 2 || choices.length > MAX_CHOICES)
      return { declined: `Give from 2 to ${MAX_CHOICES} different choices.` };
    if (choices.some((choice) => choice.length > MAX_TEXT_LENGTH))
      return { declined: `A choice may have ${MAX_TEXT_LENGTH} characters.` };
    await poll.ask({ id: nanoid(), text, choices });
    return { done: 'The poll is open.' };
  }

  async function close(): Promise<Verdict> {
    const { question } = poll.current();
    if (question) await poll.close(question.id);
    return { done: 'The poll is closed, and voters see the result.' };
  }

  function submit(event: Event): void {
    event.preventDefault();
    void writes.single(ask);
  }

  const closeButton = byId('close-poll');
  byId('ask').addEventListener('submit', submit, { signal });
  closeButton.addEventListener('click', () => void writes.single(close), { signal });

  function draw(): void {
    const { question, counts } = poll.current();
    setText(byId('question'), question?.text ?? 'No question yet');
    drawResults(question, counts);
    const open = question && !question.result;
    if (!open && document.activeElement === closeButton) byId('new-question').focus();
    closeButton.hidden = !open;
  }

  return { draw, feeds: poll.feeds };
}

/** A relay with no key ignores tokens, so having one proves nothing. Only a try without one tells. */
function warnIfUnenforced(name: string, signal: AbortSignal): void {
  byId('unenforced').hidden = true;
  const stranger = join(relayUrl, name, { role: 'guest' });
  stranger.on('error', () => {});
  void stranger
    .ready({ signal, timeoutMs: Infinity })
    .then(
      () => (byId('unenforced').hidden = false),
      () => {},
    )
    .then(() => stranger.leave());
}
