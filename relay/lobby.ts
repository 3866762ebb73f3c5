import type { Attendee } from './attendee.js';

/** Gives a newcomer someone to download from. Returns nothing if it keeps the source that it has. */
export function chooseSource(
  newcomer: Attendee,
  seated: readonly Attendee[],
  isQuiet: (conn: number) => boolean,
): Attendee | undefined {
  // A keeper is usually the closest, and whoever spoke last is the least likely to be frozen.
  const rank = ({ conn, hasState, hello }: Attendee): number => {
    if (!hasState) return 0;
    return isQuiet(conn) ? 1 : 2 + Number(hello.keeper);
  };
  const { source } = newcomer;
  const working = source?.stage === 'seated';
  if (working && (newcomer.switched || !isQuiet(source.conn))) return undefined;
  const [best] = [...seated].sort((a, b) => rank(b) - rank(a) || b.lastHeard - a.lastHeard);
  if (working && rank(best) <= rank(source)) return undefined;
  newcomer.switched = working;
  return (newcomer.source = best);
}
