import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser, type BrowserContext } from 'playwright-core';

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

// Without these, Chromium calls home at every start, which stalls on a closed network.
const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The browser that `CHROMIUM` names, or else the first one on `PATH`. */
export function findChromium(env: NodeJS.ProcessEnv = process.env): string {
  const named = env['CHROMIUM'];
  if (named && isExecutable(named)) return named;

  const directories = (env['PATH'] ?? '').split(delimiter).filter(Boolean);
  const found = (named ? [named] : COMMANDS)
    .flatMap((command) => directories.map((directory) => join(directory, command)))
    .find(isExecutable);
  if (found) return found;

  throw new Error(
    named
      ? `CHROMIUM is set to ${named}, which is not an executable file.`
      : `None of ${COMMANDS.join(', ')} is on PATH. Install one, or set CHROMIUM to its path.`,
  );
}

/** Starts a headless Chromium. `close()` ends it and removes its profile. */
export function launchChromium(extraFlags: readonly string[] = []): Promise<Browser> {
  return chromium.launch({
    executablePath: findChromium(),
    args: [...QUIET_FLAGS, ...extraFlags],
  });
}

/**
 * Collects what a context's pages report as wrong: uncaught exceptions and console errors, which
 * include Content Security Policy violations. The returned list grows as they happen.
 */
export function collectPageErrors(context: BrowserContext): string[] {
  const errors: string[] = [];
  context.on('weberror', (event) => errors.push(String(event.error())));
  context.on('console', (message) => {
    // Chromium asks for an icon by itself when a page names none.
    if (message.location().url.endsWith('/favicon.ico')) return;
    if (message.type() === 'error') errors.push(message.text());
  });
  return errors;
}
