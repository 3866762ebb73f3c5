/* global document */
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { signToken } from '../../../relay/index.js';
import { KEY } from '../../support/admission.js';
import { collectPageErrors, launchChromium } from '../../support/browser.js';
import { listening, root, run, startCli, startServe } from '../../support/processes.js';
import { eventually } from '../pages.js';
import { button, hasFocus, MARKUP, outcome, pressAndStall } from './tabs.js';

const env = { ...process.env, SNAPROOM_TOKEN_KEY: KEY };
let browser, keyless, keyed;
beforeAll(async () => {
  [browser, keyless, keyed] = await Promise.all([
    launchChromium(),
    startServe(),
    listening(startCli(['serve', '--port', '0'], { env })),
  ]);
});
afterAll(() => browser?.close());

/** Gives a function that opens a tab in a new profile. A tab's `received` has all that the relay has sent it. */
async function profile() {
  const context = await browser.newContext({ reducedMotion: 'reduce' });
  const errors = collectPageErrors(context);
  onTestFinished(async () => {
    await context.close();
    expect(errors).toEqual([]);
  });
  return async (address) => {
    const page = Object.assign(await context.newPage(), { received: '' });
    page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => (page.received += payload)));
    await page.goto(address);
    return page;
  };
}

const counts = (page) => eventually(() => page.locator('.result .balance').allTextContents());
const warning = (page) => page.getByText('nothing is enforced');
const printedBy = async (page) => {
  // npx takes seconds to start, and the demo's other suite runs it.
  const script = `npx() { node dist/cli.mjs "\${@:2}"; }; ${await page.textContent('#command')}`;
  const result = await run('bash', ['-c', script], { cwd: root, env });
  expect(result).toMatchObject({ code: 0 });
  return result.stdout.trim();
};

async function ask(host, question, ...choices) {
  await host.getByLabel('Question').fill(question);
  await host.getByLabel('Choices, one to a line').fill(choices.join('\n'));
  await button(host, 'Ask').press('Enter');
  return outcome(host);
}

async function vote(voter, choice) {
  await button(voter, choice).press('Enter');
  return outcome(voter);
}

test('with no key, the poll counts one vote for each voter until it closes, and says that nothing is enforced', async () => {
  const open = await profile();
  const host = await open(`${keyless.httpUrl}/poll.html#lunch`);
  const link = await host.getByLabel('Voters’ link').inputValue();
  const [ana, ben] = await Promise.all([open(link), open(link)]);
  await Promise.all([host, ana].map((page) => warning(page).waitFor()));
  expect(await ask(host, MARKUP, 'Tea', ' Tea ', '')).toBe('Give from 2 to 8 different choices.');
  await ask(host, MARKUP, 'Tea', MARKUP);

  await button(ana, 'Tea').waitFor();
  await ana.keyboard.press('Tab');
  await ana.keyboard.press('Space');
  await vote(ben, 'Tea');
  await counts(host).toEqual(['2', '0']);
  await ana.reload();
  await ana.getByRole('button', { name: 'Tea', pressed: true }).waitFor();
  expect(await vote(ana, MARKUP)).toBe(`You voted for “${MARKUP}”.`);
  await counts(host).toEqual(['1', '1']);

  const resume = await pressAndStall(button(ben, MARKUP), 'votes');
  await button(host, 'Close the poll').press('Enter');
  await counts(ana).toEqual(['1', '1']);
  await resume();
  expect(await outcome(ben)).toBe('Too late: that question is closed.');
  expect(await hasFocus(host.getByLabel('Question'))).toBe(true);
  for (const page of [host, ana]) {
    expect(await page.textContent('#question')).toBe(MARKUP);
    expect(await page.locator('main').locator('img, b').count()).toBe(0);
  }

  await ask(host, 'And then?', 'Cake', 'Fruit');
  await vote(ana, 'Fruit');
  await counts(host).toEqual(['0', '1']);

  const token = await signToken({ room: 'lunch', user: 'host' }, KEY);
  await warning(await open(`${keyless.httpUrl}/poll.html#token=${token}`)).waitFor();
});

test('with tokens, a voter casts only their own vote, and is not sent the others', async () => {
  const open = await profile();
  const room = "-it's lunch";
  const host = await open(`${keyed.httpUrl}/poll.html#token=${await signToken({ room, user: 'host' }, KEY)}`);
  await ask(host, 'Lunch?', 'Tea', 'Cake');
  const link = await host.getByLabel('Voters’ link').inputValue();
  const token = await printedBy(host);
  const write = { maps: { votes: ['Zoë Benedict'] } };
  const other = await signToken({ room, user: 'Zoë Benedict', role: 'guest', write }, KEY);
  const [ana, again, zoe] = await Promise.all(
    [token, token, other].map((each) => open(`${link}&token=${each}`)),
  );
  await vote(ana, 'Cake');
  await vote(zoe, 'Cake');
  await vote(again, 'Tea');
  await counts(host).toEqual(['1', '1']);

  const attempts = await ana.evaluate(
    // As text, since the test runner would rewrite the import.
    `(async () => {
      const { join } = await import('./snaproom.mjs');
      const room = join(location.origin, ...${JSON.stringify([room, { role: 'guest', user: 'ana', token }])});
      const { id } = await room.map('poll').get('question');
      const votes = room.map('votes');
      const results = await Promise.allSettled([
        votes.set('Zoë Benedict', { id, choice: 0 }),
        votes.delete('Zoë Benedict'),
        votes.set('ana/2', { id, choice: 0 }),
        room.map('poll').delete('question'),
        votes.set('ana', { id, choice: 'length' }),
      ]);
      await room.leave();
      return results.map(({ reason }) => reason?.code ?? 'ok');
    })()`,
  );
  expect(attempts).toEqual(['FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN', 'ok']);
  await counts(host).toEqual(['0', '1']);

  await button(host, 'Close the poll').click();
  await counts(again).toEqual(['0', '1']);
  expect([host, again].map(({ received }) => received.includes('Benedict'))).toEqual([true, false]);
  expect(await Promise.all([host, ana].map((page) => warning(page).isVisible()))).toEqual([false, false]);
  expect(ana.url()).toBe(link);
});

test('the demo asks for a token when it is refused, keeps it through a reload, and shows it nowhere', async () => {
  const open = await profile();
  const token = await signToken({ room: 'cards', user: 'ana' }, KEY);
  const page = await open(`${keyed.httpUrl}/#cards`);
  const paste = async (problem, text) => {
    await page.getByText(problem).waitFor();
    expect(await hasFocus(page.getByLabel('Token'))).toBe(true);
    await page.keyboard.insertText(text);
    await page.keyboard.press('Enter');
  };
  await paste('This relay needs a token.', 'nonsense');
  await paste('The token is not a signed JSON Web Token.', ` ${token} `);
  await page.getByText('Confirmed by the room').waitFor();
  await page.reload();
  await page.getByText('Confirmed by the room').waitFor();

  const second = await open(`${keyed.httpUrl}/?token=${token}#cards&token=${token}`);
  await eventually(() => second.textContent('#present-count')).toBe('2');
  await printedBy(page);
  await second.getByText('Hello from Node', { exact: true }).waitFor();

  for (const tab of [page, second]) {
    const shown = await tab.evaluate(() => [
      document.URL,
      document.documentElement.outerHTML,
      ...Array.from(document.querySelectorAll('input, a'), (each) => each.value ?? each.href),
    ]);
    expect(shown.filter((text) => text.includes(token))).toEqual([]);
  }
});
