// Planning poker. Subscribers see votes arrive at different times, so a reveal cannot be a flag that tells each of
// them to show what it has. One peer scans the votes under a lock, and writes that scan for everyone to show.
import type { Room } from '../../../lib/index.js';

export const DECK = ['1', '2', '3', '5', '8', '13', '21', '?'];

interface Round {
  number: number;
  /** Each voter's card, once the round is revealed. It never changes after that. */
  revealed?: Map<string, string>;
}

/** A place on the table, in fractions of its width and height. */
export interface Point {
  x: number;
  y: number;
}

export function openPoker(room: Room) {
  const table = room.map('poker table');
  const votes = room.slots('poker votes');
  // Ephemeral, so these also say who is at the table.
  const cursors = room.slots('poker cursors', { ephemeral: true });

  /** Of several peers that press one button, the first changes the round, and the rest find it changed. */
  const change = (next: (round: Round) => Promise<Round | undefined>) =>
    room.lock('poker table', async () => {
      const round = await next(asRound(await table.get('round')));
      if (round) await table.set('round', round);
    });

  return {
    vote: (round: number, card: string) => votes.update({ round, card }),

    reveal: (number: number) =>
      change(async (round) => {
        if (round.number !== number || round.revealed) return;
        return { number, revealed: votesIn(number, await votes.scan()) };
      }),

    nextRound: (after: number) =>
      change(async (round) => (round.number === after ? { number: after + 1 } : undefined)),

    point: (at: Point | null) => cursors.update(at, { timeoutMs: Infinity }),

    /** Subscribe to these, and draw `current()`. */
    feeds: [table, votes, cursors],

    current() {
      const round = asRound(table.current.get('round'));
      const players = new Map([...cursors.current].map(([id, at]) => [id, asPoint(at)]));
      return { round, votes: votesIn(round.number, votes.current), players };
    },
  };
}

// Another peer may have written anything.

const isCard = (value: unknown): value is string => DECK.includes(value as string);

function votesIn(number: number, slots: ReadonlyMap<string, unknown>): Map<string, string> {
  const cards = new Map<string, string>();
  for (const [id, value] of slots) {
    const { round, card } = Object(value);
    if (round === number && isCard(card)) cards.set(id, card);
  }
  return cards;
}

function asRound(value: unknown): Round {
  const { number, revealed } = Object(value);
  if (!Number.isSafeInteger(number) || number < 1) return { number: 1 };
  if (!(revealed instanceof Map)) return { number };
  return {
    number,
    revealed: new Map([...revealed].filter(([id, card]) => typeof id === 'string' && isCard(card))),
  };
}

function asPoint(value: unknown): Point | undefined {
  const { x, y } = Object(value);
  return [x, y].every((part) => typeof part === 'number' && part >= 0 && part <= 1) ? { x, y } : undefined;
}
