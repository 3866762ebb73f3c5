import { InvalidArgumentError } from 'commander';

export const DEFAULT_DATA = 'snaproom-data';

const DAY_MS = 24 * 60 * 60 * 1000;

export function parsePort(text: string): number {
  if (/^\d+$/.test(text.trim()) && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('A port is a whole number from 0 to 65535.');
}

/** An empty host is refused because Node would take it to mean every interface. */
export function parseHost(text: string): string {
  const host = text.trim().replace(/^\[(.*)\]$/, '$1');
  const hasPort = host.split(':').length === 2;
  if (/^[\w.:-]+$/.test(host) && !hasPort) return host;
  throw new InvalidArgumentError('Give a name or an IP address alone, such as 127.0.0.1, 0.0.0.0 or ::1.');
}

/** Seconds, unless the unit is given. The result is in milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit] = /^(\d*\.?\d+)(ms|s)?$/.exec(text.trim()) ?? [];
  const durationMs = Math.round(Number(amount) * (unit === 'ms' ? 1 : 1000));
  if (durationMs >= 1 && durationMs <= DAY_MS) return durationMs;
  throw new InvalidArgumentError('Give a time from 1ms to a day, such as 5, 2.5s or 500ms.');
}

/** From the environment, because other users of a machine can read a command's arguments. */
export function credentials(): { secret?: string } {
  return { secret: process.env.SNAPROOM_SECRET || undefined };
}
