import type { Inspection } from '../../lib/index.js';
import { keyedRows, make, type Row, setText } from '../dom.js';
import { count, duration } from './text.js';

type Call = Inspection['calls'][number];

function bar(): Row<{ call: Call; longestMs: number }> {
  const node = make('span');
  return {
    node,
    draw({ call: { name, ms, code }, longestMs }) {
      node.style.height = `${(100 * ms) / longestMs}%`;
      node.className = code ? 'failed' : '';
      node.title = `${name}: ${duration(ms)}${code ? `, ${code}` : ''}`;
    },
  };
}

function summaryRow(_: Call[], name: string): Row<Call[]> {
  const cells = [make('td'), make('td'), make('td'), make('td')];
  return {
    node: make('tr', {}, make('th', { scope: 'row' }, name), ...cells),
    draw(calls) {
      const times = calls.map(({ ms }) => ms).sort((a, b) => a - b);
      const median = (times[(times.length - 1) >> 1] + times[times.length >> 1]) / 2;
      const texts = [count(calls.length), ...[calls.at(-1)!.ms, median, times.at(-1)!].map(duration)];
      cells.forEach((cell, index) => setText(cell, texts[index]));
      cells[0].parentElement!.className = calls[0].code ? 'failed' : '';
    },
  };
}

/** This peer's recent calls: a bar for each, and a row for each kind. */
export function latencyView(): Row<Inspection> {
  const chart = make('div', { class: 'chart', 'aria-hidden': 'true' });
  const body = make('tbody');
  const titles = ['Call', 'Count', 'Last', 'Median', 'Worst'].map((text) =>
    make('th', { scope: 'col' }, text),
  );
  const table = make('table', {}, make('thead', {}, make('tr', {}, ...titles)), body);
  const nothing = make('p', { class: 'note' }, 'This peer has made no calls yet.');
  const drawBars = keyedRows(chart, bar);
  const drawRows = keyedRows(body, summaryRow);
  return {
    node: make('section', { 'aria-label': 'Latency' }, make('h3', {}, 'Latency'), nothing, chart, table),
    draw({ calls }) {
      nothing.hidden = calls.length > 0;
      chart.hidden = table.hidden = calls.length === 0;
      const longestMs = Math.max(1, ...calls.map(({ ms }) => ms));
      drawBars(calls.map((call, index) => [String(index), { call, longestMs }]));
      // Failures get rows of their own, or one timeout would pass for the worst latency.
      const kinds = new Map<string, Call[]>();
      for (const call of calls) {
        const kind = call.code ? `${call.name} ${call.code}` : call.name;
        kinds.set(kind, [...(kinds.get(kind) ?? []), call]);
      }
      drawRows([...kinds].sort(([a], [b]) => (a < b ? -1 : 1)));
    },
  };
}
