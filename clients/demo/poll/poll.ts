// A live poll. Each voter has one key in the map of votes, so nobody counts twice. A guest's token with the rule
// { maps: { votes: ['ana'] } } lets Ana write that key and nothing else.
import type { Room } from '../../../lib/index.js';
import { USER_WAITS } from '../timeout.js';

export const MAX_CHOICES = 8;
export const MAX_TEXT_LENGTH = 140;

export interface Question {
  /** A vote names it, so that it does not count for the next question. */
  id: string;
  text: string;
  choices: string[];
  /** The votes for each choice, once the poll is closed. */
  result?: number[];
}

/** All the tabs of one user share a vote. */
export const voterOf = ({ id }: Room) => id.replace(/\/[^/]*$/, '');

/** A voter writes to the votes and never reads them, so as a guest it is not sent them. */
export function openBallot(room: Room) {
  const poll = room.map('poll');

  /** Resolves to false if the question is no longer open. A second vote replaces the first. */
  const vote = (id: string, choice: number) =>
    room.transact((tx) => {
      const question = asQuestion(tx.map('poll').get('question'));
      if (question?.id !== id || question.result) return false;
      tx.map('votes').set(voterOf(room), { id, choice });
      return true;
    }, USER_WAITS);

  return { vote, current: () => asQuestion(poll.current.get('question')), feed: poll };
}

export function openPoll(room: Room) {
  const [poll, votes] = [room.map('poll'), room.map('votes')];

  const ask = (question: Question) => poll.set('question', question, USER_WAITS);

  /** Counts and closes in one step, so every vote that was confirmed is in the result. */
  const close = (id: string) =>
    room.transact((tx) => {
      const question = asQuestion(tx.map('poll').get('question'));
      if (question?.id !== id || question.result) return;
      tx.map('poll').set('question', { ...question, result: count(question, tx.map('votes').entries()) });
    }, USER_WAITS);

  function current() {
    const question = asQuestion(poll.current.get('question'));
    return { question, counts: question ? (question.result ?? count(question, votes.current)) : [] };
  }

  return { ask, close, current, feeds: [poll, votes] };
}

/** A rule says where a voter may write, and not what, so a vote may hold anything. */
function count({ id, choices }: Question, votes: ReadonlyMap<string, unknown>): number[] {
  const counts = choices.map(() => 0);
  for (const vote of votes.values()) {
    const { id: votedOn, choice } = Object(vote);
    if (votedOn === id && Number.isInteger(choice) && choice in counts) counts[choice]++;
  }
  return counts;
}

const isText = (text: unknown) => typeof text === 'string' && text.length <= MAX_TEXT_LENGTH;

function asQuestion(value: unknown): Question | undefined {
  const { id, text, choices, result } = Object(value);
  if (!Array.isArray(choices) || choices.length > MAX_CHOICES || ![id, text, ...choices].every(isText))
    return undefined;
  const closed = Array.isArray(result) && result.length === choices.length && result.every(Number.isInteger);
  return { id, text, choices, ...(closed && { result }) };
}
