import type { Run } from '../../../lib/sim/index.js';

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

const short = (time: number): string => String(Number(time.toFixed(2)));

/** A few lines for people: the verdict, how long each kind of operation took, and the traffic. */
export function summarize(run: Run): string {
  const calls = run.decisions?.map((decision) => ({ ...decision, kind: 'proposal' })) ?? run.history;
  const lines = [run.verdict.ok ? 'ok' : `FAILED: ${run.verdict.reason}`];
  for (const kind of ['proposal', 'update', 'scan']) {
    const all = calls.filter((call) => call.kind === kind);
    const times = all.flatMap(({ start, end }) => (end === null ? [] : [end - start]));
    if (all.length === 0) continue;
    const mean = times.reduce((sum, time) => sum + time, 0) / times.length;
    const parts = [count(all.length, kind)];
    if (times.length < all.length) parts.push(`${all.length - times.length} unfinished`);
    if (times.length > 0)
      parts.push(`${short(mean)} delays on average`, `${short(Math.max(...times))} at most`);
    lines.push(parts.join(', '));
  }
  const crashes = run.crashed.map(({ peer, time }) => `${peer} at ${short(time)}`);
  if (crashes.length > 0) lines.push(`crashed: ${crashes.join(', ')}`);
  lines.push(`${count(run.messages, 'message')}, ${count(run.bytes, 'byte')}`);
  return lines.join('\n');
}
