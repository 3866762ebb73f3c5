const EXAMPLE_CARD = JSON.stringify({ name: 'Terminal', note: 'Hello from Node' });

/** Where a command is to connect. */
export interface Place {
  relayUrl: string;
  room: string;
  needsToken: boolean;
}

/** The shell command that writes a card to `room`. */
export function updateCommand(place: Place): string {
  const { relayUrl, room } = place;
  const operands = [relayUrl, room, EXAMPLE_CARD];
  const options = ['--id', 'terminal'];
  // A room name that starts with a dash would be read as an option.
  const words = room.startsWith('-') ? [...options, '--', ...operands] : [...operands, ...options];
  return tokenSetting(place, 'terminal') + snaproom('update', ...words);
}

/** The shell command that starts the ledger's Node peer. Node finds the package both in a clone and as a dependency. */
export function tellerCommand(place: Place): string {
  const script = `"$(node -p "require.resolve('snaproom/package.json')")/../dist/teller.mjs"`;
  return `${tokenSetting(place, 'teller')}node ${script} ${shellQuote(place.relayUrl)} ${shellQuote(place.room)}`;
}

/** The shell command that prints a token with which Ana can cast her own vote, and do nothing else. */
export function voterTokenCommand(room: string): string {
  const rule = JSON.stringify({ maps: { votes: ['ana'] } });
  return snaproom('token', '--room', room, '--user', 'ana', '--role', 'guest', '--write', rule);
}

/** The command makes a token of its own, since the page's must not be on show. */
function tokenSetting({ room, needsToken }: Place, id: string): string {
  return needsToken ? `SNAPROOM_TOKEN=$(${snaproom('token', '--room', room, '--id', id)}) ` : '';
}

const snaproom = (...words: string[]) => ['npx', 'snaproom', ...words].map(shellQuote).join(' ');

/** A room's name comes from a link that anyone may have made, so a shell must read it as one plain word. */
export function shellQuote(word: string): string {
  if (/^[\w@%+:,./-]+$/.test(word)) return word;
  if (!/\p{Cc}/u.test(word)) return `'${word.replaceAll("'", `'\\''`)}'`;
  // A terminal acts on pasted control characters even inside quotes.
  return `$'${word.replace(/[\p{Cc}'\\!]/gu, escapeBytes)}'`;
}

function escapeBytes(character: string): string {
  const bytes = new TextEncoder().encode(character);
  return Array.from(bytes, (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
}
