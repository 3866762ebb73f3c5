import { chromium, type Browser, type BrowserContext } from 'playwright-core';
import { howToGet, locate, programs } from '../../scripts/programs.mjs';

const UNWANTED_FEATURES = [
  // These start two more processes for each window, which nearly doubles what a test's page costs.
  'WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton',
  'PreloadTopChromeWebUI,SpareRendererForSitePerProcess',
  // The flag replaces Playwright's own, so what that turns off and the tests rely on is repeated.
  'HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,DestroyProfileOnBrowserClose',
  'AvoidUnnecessaryBeforeUnloadCheckSync,MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,PreconnectToSearch',
];

// Without these, Chromium calls home at every start, which stalls on a closed network.
export const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  `--disable-features=${UNWANTED_FEATURES.join()}`,
];

/** The browser that its environment variable names, or else the first one on `PATH`. */
export function findBrowser(name: 'Chromium' | 'Firefox'): string {
  const program = programs.find((candidate) => candidate.name === name)!;
  const path = locate(program);
  if (!path) throw new Error(`${name} is missing. ${howToGet(program)}`);
  return path;
}

/** Starts a headless Chromium. `close()` ends it and removes its profile. */
export function launchChromium(extraFlags: readonly string[] = []): Promise<Browser> {
  return chromium.launch({
    executablePath: findBrowser('Chromium'),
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
