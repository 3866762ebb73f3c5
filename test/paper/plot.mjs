// A line chart as SVG. It is narrow, with its key underneath, so that it can be read on a phone.

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM, KEY_ROW] = [440, 40, 424, 40, 290, 20];
const COLOURS = ['#2f5fe0', '#b85c00', '#14794f', '#7a3fc4', '#bb2d26'];
/** Each line has its own mark too, for readers who cannot tell the colours apart. */
const MARKS = ['l4 4-4 4-4-4z', 'h3.5v7h-7v-7z', 'l4 7h-8z', 'v8m-4-4h8', 'm-3 1l6 6m0-6l-6 6'];

function ticks(most) {
  const step = [1, 2, 5, 10, 20].find((size) => most / size <= 8);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step);
}

/** A series is `{ name, points: [[x, y]] }`. A `guide` is a formula, and is drawn dashed with no marks. */
export function plot({ title, xLabel, series }) {
  const [xs, ys] = [0, 1].map((axis) =>
    ticks(Math.max(...series.flatMap(({ points }) => points.map((point) => point[axis])))),
  );
  const x = (value) => (LEFT + ((RIGHT - LEFT) * value) / xs.at(-1)).toFixed(1);
  const y = (value) => (BOTTOM - ((BOTTOM - TOP) * value) / ys.at(-1)).toFixed(1);
  const text = (left, top, words, anchor) =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}">${words}</text>`;
  const height = BOTTOM + 56 + KEY_ROW * series.length;

  const lines = series.map(({ name, points, guide }, i) => {
    const colour = guide ? '#444' : COLOURS[i];
    const mark = (left, top) =>
      guide ? '' : `<path d="M${left} ${(top - 4).toFixed(1)}${MARKS[i]}" fill="${colour}"/>`;
    const keyY = BOTTOM + 60 + KEY_ROW * i;
    return [
      `<g stroke="${colour}" stroke-width="1.5" fill="none"${guide ? ' stroke-dasharray="5 4"' : ''}>`,
      `<path d="M${points.map(([a, b]) => `${x(a)} ${y(b)}`).join('L')}M${LEFT} ${keyY}h32"/>`,
      ...points.map(([a, b]) => mark(x(a), y(b))),
      `${mark(LEFT + 16, keyY)}</g>`,
      text(LEFT + 40, keyY + 5, name, 'start'),
    ].join('');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, sans-serif" font-size="14" fill="#1c1f2e">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    `<g font-weight="bold">${text(WIDTH / 2, 22, title, 'middle')}</g>`,
    ...ys.map(
      (tick) =>
        `<path d="M${LEFT} ${y(tick)}H${RIGHT}" stroke="#ddd"/>${text(LEFT - 8, Number(y(tick)) + 5, tick, 'end')}`,
    ),
    ...xs.map((tick) => text(x(tick), BOTTOM + 18, tick, 'middle')),
    text((LEFT + RIGHT) / 2, BOTTOM + 38, xLabel, 'middle'),
    ...lines,
    '</svg>\n',
  ].join('\n');
}
