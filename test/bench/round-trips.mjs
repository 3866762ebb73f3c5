// Timing calls against the round trip of a link, as measured in the same run.

import { once } from 'node:events';
import { WebSocket } from 'ws';
import { Proxy } from '../support/proxy.mjs';

export const percentile = (numbers, rank) =>
  numbers.toSorted((a, b) => a - b)[Math.floor((numbers.length * rank) / 100)];

export async function timed(call) {
  const start = performance.now();
  await call();
  return performance.now() - start;
}

export async function medianOf(call, samples = 21) {
  const times = [];
  while (times.length < samples) times.push(await timed(call));
  return percentile(times, 50);
}

/** A link to a relay, with the time of a WebSocket ping over it as `tripMs`. */
export async function linkOf(port, delayMs) {
  const link = await Proxy.to(port, { delayMs });
  const socket = new WebSocket(link.url);
  await once(socket, 'open');
  link.tripMs = await medianOf(() => (socket.ping(), once(socket, 'pong')), 5);
  socket.terminate();
  return link;
}

/** Prints a figure, and fails the run if it misses its target. */
export function atMost(what, figure, most, unit = '') {
  console.log(
    `${what}: ${Number(figure.toFixed(2))} ${unit} (at most ${Number(most.toFixed(2))})`.replace('  ', ' '),
  );
  if (figure > most) process.exitCode = 1;
}
