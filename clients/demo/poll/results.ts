import { keyedRows, type Row } from '../../dom.js';
import { count } from '../../inspector/text.js';
import { COLOURS } from '../card.js';
import { byId, element, setText } from '../dom.js';
import type { Question } from './poll.js';

interface Result {
  choice: string;
  votes: number;
  share: number;
}

function resultRow(_: Result, index: string): Row<Result> {
  const [name, figure, bar] = [element('bdi', 'choice'), element('span', 'balance'), element('span', '')];
  const node = element('li', 'result', name, figure, element('div', 'meter', bar));
  node.dataset['colour'] = COLOURS[Number(index) % COLOURS.length];
  return {
    node,
    draw({ choice, votes, share }) {
      setText(name, choice);
      setText(figure, count(votes));
      bar.style.width = `${100 * share}%`;
    },
  };
}

/** Gives a function that draws a bar for each of `counts`, and their total. With no counts it draws nothing. */
export function resultsView(): (question: Question | undefined, counts: number[]) => void {
  const list = byId('results');
  list.replaceChildren();
  const drawRows = keyedRows(list, resultRow);
  return (question, counts) => {
    const total = counts.reduce((sum, votes) => sum + votes, 0);
    drawRows(
      counts.map((votes, index) => [
        String(index),
        { choice: question!.choices[index], votes, share: votes / (total || 1) },
      ]),
    );
    list.hidden = counts.length === 0;
    const turnout = question?.result
      ? `Closed, with ${count(total, 'vote')}`
      : `${count(total, 'vote')} so far`;
    setText(byId('turnout'), list.hidden ? '' : turnout);
  };
}
