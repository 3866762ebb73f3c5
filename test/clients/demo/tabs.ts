import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { collectPageErrors, launchChromium } from '../../support/browser.js';
import { whileRelayIsStopped } from '../../support/peers.js';
import { startServe } from '../../support/processes.js';

export const MARKUP = '<img src=x onerror=alert(1)><b>Cy</b>';

export const button = (page, name) => page.getByRole('button', { name, exact: true });
/** Unlike `click()`, it does not wait for the button to be enabled. */
export const press = (locator) => locator.dispatchEvent('click');
export const hasFocus = (locator) => locator.evaluate((element) => element === document.activeElement);

/** What the page says of its last action, once that has ended. */
export const outcome = (page) => page.locator('#write-state:not([data-state=pending])').textContent();

/** Gives each test a browser profile and a room of its own, and fails it if a page reports an error. */
export function useDemo() {
  let browser, server, context, pageErrors;
  let rooms = 0;

  beforeAll(async () => void ([browser, server] = await Promise.all([launchChromium(), startServe()])));
  afterAll(() => browser?.close());
  beforeEach(async () => {
    rooms++;
    context = await browser.newContext({ reducedMotion: 'reduce' });
    pageErrors = collectPageErrors(context);
  });
  afterEach(async () => {
    await context.close();
    expect(pageErrors).toEqual([]);
  });

  async function open(example, name) {
    const page = await context.newPage();
    // A shell would misread this name if a page's command did not quote it.
    await page.goto(`${server.httpUrl}/${example}.html#${encodeURIComponent(`-it's room $${rooms}`)}`);
    await page.getByText('Confirmed by the room').waitFor();
    await page.getByLabel('Your name').fill(name);
    await page.getByText('Confirmed by the room').waitFor();
    return page;
  }

  return {
    open,
    /** Ana, Ben, and one whose name is markup. */
    openThree: (example) => Promise.all(['Ana', 'Ben', MARKUP].map((name) => open(example, name))),
    /** No tab hears of another until all of `actions` have begun, so they really race. */
    race: (...actions) => whileRelayIsStopped(server, () => Promise.all(actions.map((action) => action()))),
  };
}

/**
 * Presses a button, and holds back all that the tab sends from the first message that has `text` in it, or with
 * `sent`, after it. Names and values travel as plain text, so this stops an action at a chosen step. Returns how to
 * let the tab go on.
 */
export async function pressAndStall(locator, text, { sent = false } = {}) {
  const resume = await locator.evaluateHandle(
    (target, [text, sent]) =>
      new Promise((stalled) => {
        const { prototype } = WebSocket;
        const { send } = prototype;
        prototype.send = function (message) {
          if (!new TextDecoder().decode(message).includes(text)) return send.call(this, message);
          if (sent) send.call(this, message);
          const held = sent ? [] : [message];
          prototype.send = (later) => void held.push(later);
          stalled(() => {
            prototype.send = send;
            for (const each of held) this.send(each);
          });
        };
        target.click();
      }),
    [text, sent],
  );
  return () => resume.evaluate((call) => call());
}

/** Notes the texts of the elements that match, at every change of the page. Returns how to read the notes. */
export async function record(page, selector) {
  const notes = await page.evaluateHandle((selector) => {
    const notes = [];
    const note = () =>
      notes.push(Array.from(document.querySelectorAll(selector), (each) => each.textContent));
    new MutationObserver(note).observe(document.body, { subtree: true, childList: true, attributes: true });
    note();
    return notes;
  }, selector);
  return () => notes.jsonValue();
}

export async function expectMarkupAsText(page, list) {
  await page.getByRole('list', { name: list }).getByText(MARKUP).first().waitFor();
  expect(await page.locator('main').locator('img, b').count()).toBe(0);
}
