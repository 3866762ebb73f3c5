// The picture in a diagram: a column for each node, with time running down.
import { html, type Markup } from './markup.js';
import { formatSnapshot } from './model.js';
import type { TraceEvent } from './run.js';

/** An operation as it is drawn. */
export interface Span {
  id: string;
  peer: string;
  kind: 'update' | 'scan';
  name: string;
  result: string;
  start: number;
  end: number | null;
  conflict: boolean;
}

interface Label {
  peer: string;
  time: number;
  style: string;
  text: string;
  y?: number;
}

const [LEFT, COLUMN, ROW, BAR] = [52, 200, 16, 7];
/** As many characters as fit a column. The whole text is in the label's tooltip. */
const LABEL_LENGTH = 24;

export function formatTime(time: number): string {
  return String(Number(time.toFixed(3)));
}

export function drawSpaceTime(
  peers: readonly string[],
  spans: readonly Span[],
  trace: readonly TraceEvent[],
): Markup {
  const columns = new Map(peers.map((peer, i) => [peer, LEFT + 12 + i * COLUMN]));
  const x = (peer: string): number => columns.get(peer)!;
  const messages = trace.filter((event) => event.type === 'message');
  const ends = spans.map(labelsOf);
  // At one instant a node's operation starts, then passes its milestones, and then returns.
  const marks = trace.filter((event) => event.type !== 'message').map(labelOf);
  const labels = [...ends.map(([first]) => first), ...marks, ...ends.flatMap(([, last]) => last ?? [])];
  const { yOf, height, grid } = layOut(
    labels,
    messages.flatMap(({ sent, time }) => [sent, time]),
  );
  const width = LEFT + peers.length * COLUMN;
  const deaths = new Map(marks.filter(({ style }) => style === 'crash').map(({ peer, y }) => [peer, y!]));
  const bottom = (peer: string): number => deaths.get(peer) ?? height;
  const write = ({ peer, y, text }: Label): Markup =>
    html`<text x="${x(peer) + BAR + 2}" y="${y! + 4}"><title>${text}</title>${shorten(text)}</text>`;

  const bars = spans.map((span, i) => {
    const [first, last] = ends[i];
    const length = (last?.y ?? bottom(span.peer)) - first.y!;
    return html`<g id="${span.id}" tabindex="-1" class="${span.conflict ? 'conflict' : span.kind}">
      <rect
        class="${last ? '' : 'unfinished'}"
        x="${x(span.peer) - BAR / 2}"
        y="${first.y! - 4}"
        width="${BAR}"
        height="${Math.max(0, length) + 8}"
        rx="3"
      />
      ${write(first)}${last && write(last)}</g
    >`;
  });
  const arrows = messages.map(
    ({ from, peer, sent, time, text }) =>
      html`<line x1="${x(from)}" y1="${yOf(sent)}" x2="${x(peer)}" y2="${yOf(time)}"
        ><title>${from} to ${peer}: ${text}</title></line
      >`,
  );
  const rules = grid.map(
    (time) =>
      html`<line x1="${LEFT - 6}" x2="${width}" y1="${yOf(time)}" y2="${yOf(time)}" />
        <text x="4" y="${yOf(time) + 4}">${Number(time.toPrecision(5))}</text>`,
  );
  return html`<svg class="names" width="${width}" height="28" aria-hidden="true">
      <text x="4" y="18">time</text>
      ${peers.map((peer) => html`<text x="${x(peer) - 6}" y="18">${shorten(peer)}</text>`)}
    </svg>
    <svg
      width="${width}"
      height="${height}"
      role="img"
      aria-label="The run's space-time diagram. The table below lists its operations."
    >
      <g class="grid">${rules}</g>
      <g class="messages">${arrows}</g>
      ${peers.map((peer) => html`<line class="life" x1="${x(peer)}" x2="${x(peer)}" y1="0" y2="${bottom(peer)}" />`)}
      ${marks.map((mark) => html`<g class="${mark.style}">${write(mark)}</g>`)} ${bars}
    </svg>`;
}

function shorten(text: string): string {
  const characters = [...text];
  return characters.length <= LABEL_LENGTH ? text : `${characters.slice(0, LABEL_LENGTH - 1).join('')}…`;
}

function labelsOf({ peer, start, end, name, result, conflict }: Span): [Label, Label?] {
  const flag = conflict ? '! ' : '';
  const first = { peer, time: start, style: '', text: flag + name };
  return end === null ? [first] : [first, { peer, time: end, style: '', text: `${flag}→ ${result}` }];
}

function labelOf(event: Exclude<TraceEvent, { type: 'message' }>): Label {
  const label = (text: string): Label => ({ peer: event.peer, time: event.time, style: event.type, text });
  switch (event.type) {
    case 'tag':
      return label(`tag ${event.tag}`);
    case 'lattice':
      return label(`Lattice(${event.tag})`);
    case 'good':
      return label(`good ${formatSnapshot(event.view)}`);
    case 'view':
      return label(`${event.borrowed ? 'borrows' : 'takes'} ${formatSnapshot(event.view)}`);
    case 'crash':
      return label('× crashes');
  }
}

/** Sets each label's `y`. Time is stretched wherever labels would overlap, so its order holds but not its scale. */
function layOut(
  labels: Label[],
  otherTimes: number[],
): { yOf(time: number): number; height: number; grid: number[] } {
  const byTime = new Map<number, Label[]>(otherTimes.map((time) => [time, []]));
  for (const label of labels) byTime.set(label.time, [...(byTime.get(label.time) ?? []), label]);
  const times = [...byTime.keys()].sort((a, b) => a - b);
  const extent = times.at(-1)! - times[0] || 1;
  const scale = Math.max(400, Math.min(48 * extent, 12 * times.length + 8 * labels.length)) / extent;
  const ys = new Map<number, number>();
  const free = new Map<string, number>();
  const grid: number[] = [];
  let [y, height] = [ROW, 0];
  times.forEach((time, i) => {
    const here = byTime.get(time)!;
    y += (time - (times[i - 1] ?? time)) * scale;
    for (const { peer } of here) y = Math.max(y, free.get(peer) ?? 0);
    const top = Math.round(y);
    ys.set(time, top);
    for (const { peer } of here) free.set(peer, top);
    for (const label of here) {
      label.y = free.get(label.peer)!;
      free.set(label.peer, label.y + ROW);
      // What comes later is drawn lower, whichever column it is in.
      y = Math.max(y, label.y);
    }
    if (grid.length === 0 || top - ys.get(grid.at(-1)!)! >= 2.5 * ROW) grid.push(time);
    height = Math.round(y);
  });
  return { yOf: (time) => ys.get(time)!, height: height + 2 * ROW, grid };
}
