// The script that the relay serves. It works as a classic script and as a module.
import { define } from './element.js';

/** The relay that served this script, with any path prefix that a proxy added. */
function ownRelay(): string | undefined {
  if (!globalThis.document) return undefined;
  // A module has no `currentScript`, and `import.meta` would not parse in a classic script.
  const script = [
    document.currentScript,
    ...document.querySelectorAll('script[src*="snaproom-element.js"]'),
  ].find((candidate) => candidate instanceof HTMLScriptElement);
  return script?.src.startsWith('http') ? new URL('.', script.src).href.replace(/\/$/, '') : undefined;
}

define(ownRelay());
