// The README's chart: writes a second with every peer writing 64 bytes on loopback, one panel for each room size.
import { show } from './figures.mjs';

const BARS = [
  ['memory', 'snaproom, in memory', '#2f6fde'],
  ['keeper', 'snaproom, disk keeper', '#2f6fde'],
  ['yjs', 'Yjs, unconfirmed', '#8b93a1'],
  ['disk', 'snaproom, all on disk', '#17915f'],
  ['etcd', 'etcd, on disk', '#8b93a1'],
];
const [LABELS, PANEL, ROW, TOP] = [160, 180, 26, 64];

export function chartOf(matrix) {
  const rows = matrix.filter(
    (row) => row.call === 'write' && row.bytes === 64 && row.delayMs === 0 && row.callers === 'all',
  );
  const sizes = [...new Set(rows.map(({ peers }) => peers))];
  if (rows.length < BARS.length)
    throw new Error('The chart needs every system, with all peers writing 64 bytes at 0 ms.');
  const yOf = (index) => TOP + index * ROW + (index > 2 ? 10 : 0);
  const panels = sizes.map((peers, column) => {
    const x = LABELS + column * PANEL;
    const rates = BARS.map(
      ([system]) => rows.find((row) => row.system === system && row.peers === peers).perSecond,
    );
    const scale = (PANEL - 62) / Math.max(...rates.map(({ high }) => high));
    const at = (rate) => (x + rate * scale).toFixed(1);
    const bars = rates.map(({ median, low, high }, index) => {
      const y = yOf(index);
      return `<path d="M${x} ${y + 9}H${at(median)}" stroke="${BARS[index][2]}" stroke-width="18"/>
<path d="M${at(low)} ${y + 9}H${at(high)}" stroke="#1c2330"/><text x="${at(high)}" dx="5" y="${y + 13}">${show(median)}</text>`;
    });
    return `<text x="${x}" y="${TOP - 10}" font-weight="bold">${peers} peers</text>\n${bars.join('\n')}`;
  });
  const [width, height] = [LABELS + sizes.length * PANEL, yOf(BARS.length) + 26];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="system-ui, sans-serif" font-size="12" fill="#1c2330">
<rect width="${width}" height="${height}" rx="8" fill="#fff"/>
<text x="12" y="24" font-size="15" font-weight="bold">Writes a second, with every peer writing 64 bytes</text>
${BARS.map(([, label], index) => `<text x="12" y="${yOf(index) + 13}">${label}</text>`).join('\n')}
${panels.join('\n')}
<text x="12" y="${height - 10}" fill="#566070">Loopback, one run. Bars are medians and lines span the rounds. Each panel has its own scale.</text>
</svg>
`;
}
