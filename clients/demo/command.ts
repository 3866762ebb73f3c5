const EXAMPLE_CARD = JSON.stringify({ name: 'Terminal', note: 'Hello from Node' });

/** The shell command that writes a card to `room`. */
export function updateCommand(relayUrl: string, room: string): string {
  const operands = [relayUrl, room, EXAMPLE_CARD];
  const options = ['--id', 'terminal'];
  // A room name that starts with a dash would be read as an option.
  const words = room.startsWith('-') ? [...options, '--', ...operands] : [...operands, ...options];
  return ['npx', 'snaproom', 'update', ...words].map(shellQuote).join(' ');
}

/** The shell command that starts the ledger's Node peer. Node finds the package both in a clone and as a dependency. */
export function tellerCommand(relayUrl: string, room: string): string {
  const script = `"$(node -p "require.resolve('snaproom/package.json')")/../dist/teller.mjs"`;
  return `node ${script} ${shellQuote(relayUrl)} ${shellQuote(room)}`;
}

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
