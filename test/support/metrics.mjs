/** Prometheus's text as an object from each series, with its labels, to its number. */
export function parseMetrics(text) {
  return Object.fromEntries(
    [...text.matchAll(/^(\w\S*) (\S+)$/gm)].map(([, series, n]) => [series, Number(n)]),
  );
}

/** The metrics of a relay on this port of loopback. */
export async function scrape({ port }) {
  return parseMetrics(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text());
}

/** How many connections the relay has ended, by code. */
export function closesIn(metrics) {
  const closes = Object.entries(metrics).filter(([series]) => series.startsWith('snaproom_closes_total{'));
  return Object.fromEntries(closes.map(([series, count]) => [series.split('"')[1], count]));
}
