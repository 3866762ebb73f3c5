import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eachRelease } from '../../release/versions.js';
import { Process, root, tempFolder } from '../../support/processes.js';
import {
  button,
  expectMarkupAsText,
  hasFocus,
  MARKUP,
  outcome,
  press,
  pressAndStall,
  record,
  useDemo,
} from './tabs.js';

const { open, openThree, race } = useDemo();

const CUTS = [
  { when: 'just before its write leaves', sent: false },
  { when: 'just after its write leaves', sent: true },
];

/** Tabs from the name to the next control, which has to be `control`. */
async function tabFromName(page, control) {
  await page.getByLabel('Your name').press('Tab');
  expect(await hasFocus(control)).toBe(true);
}

async function type(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
}

describe('planning poker', () => {
  const tally = (page, text) => page.locator('#tally', { hasText: text }).waitFor();

  /** Everyone votes. `shown()` then gives each different set of cards that any of the tabs has had face up. */
  async function vote(cards, watched) {
    await Promise.all(cards.map(([page, card]) => press(button(page, card))));
    await Promise.all(cards.map(([page]) => tally(page, '3 of 3 voted')));
    const records = await Promise.all(watched.map((page) => record(page, '.player:has([data-side=up])')));
    return async function shown() {
      await Promise.all(watched.map((page) => tally(page, 'Average')));
      const notes = (await Promise.all(records.map((read) => read()))).flat();
      return [...new Set(notes.map((players) => players.sort().join(' ')))].filter(Boolean);
    };
  }

  test.for(CUTS)('all see the same votes when the revealing tab closes $when', async ({ sent }) => {
    const [ana, ben, cy] = await openThree('poker');
    const shown = await vote(
      [
        [ana, '3'],
        [ben, '5'],
        [cy, '13'],
      ],
      [ana, ben],
    );
    await cy.locator('#table').hover();
    await ana.locator('.cursor', { hasText: MARKUP }).waitFor();
    await expectMarkupAsText(ana, 'Players');

    await pressAndStall(button(cy, 'Reveal'), 'revealed', { sent });
    await press(button(ana, '21'));
    await outcome(ana);
    await race(
      () => press(button(ana, 'Reveal')),
      () => press(button(ben, 'Reveal')),
    );
    await cy.close();

    expect(await shown()).toEqual([`${MARKUP}13 Ana${sent ? 3 : 21} Ben5`]);
    await ana.locator('.cursor').waitFor({ state: 'detached' });
  });

  test('a vote and a second reveal that overtake a slow reveal change nothing', async () => {
    const tabs = await openThree('poker');
    const [ana, ben, cy] = tabs;
    const shown = await vote(
      [
        [ana, '3'],
        [ben, '5'],
        [cy, '13'],
      ],
      tabs,
    );

    const resume = await pressAndStall(button(cy, 'Reveal'), 'revealed');
    await press(button(ana, '21'));
    await outcome(ana);
    await press(button(ben, 'Reveal'));
    await resume();
    await Promise.all(tabs.map(outcome));

    expect(await shown()).toEqual([`${MARKUP}13 Ana3 Ben5`]);
    await ana.getByText('Your last vote came after the reveal').waitFor();
  });

  test('the keyboard alone plays a round, and pressing Reveal twice does not end it', async () => {
    const page = await open('poker', 'Kim');
    await tabFromName(page, button(page, '1'));
    await type(page, 'Tab', 'Space');
    await tally(page, '1 of 1 voted');
    await type(page, ...Array(7).fill('Tab'), 'Enter');
    await tally(page, 'Average 2');
    await type(page, 'Enter');
    await outcome(page);
    expect(await page.locator('#round').textContent()).toBe('Round 1');

    await type(page, 'Tab', 'Enter');
    await page.getByText('Round 2').waitFor();
    expect(await page.locator('#tally').textContent()).toBe('0 of 1 voted');
  });
});

describe('seat booking', () => {
  const seat = (page, name) => page.getByRole('button', { name: `${name},` });

  test.for(CUTS)('a seat has one holder when the first to ask closes $when', async ({ sent }) => {
    const [ana, ben, cy] = await openThree('seats');
    await press(seat(cy, 'A1'));
    await expectMarkupAsText(ana, 'Bookings');
    const records = await Promise.all([ana, ben].map((page) => record(page, '.seat:nth-child(20)')));

    await pressAndStall(seat(cy, 'C4'), 'seats', { sent });
    await race(
      () => press(seat(ana, 'C4')),
      () => press(seat(ben, 'C4')),
    );
    await cy.close();

    const outcomes = await Promise.all([ana, ben].map(outcome));
    const holder = sent ? MARKUP : outcomes[0] === 'You booked C4.' ? 'Ana' : 'Ben';
    expect(outcomes).toEqual(
      ['Ana', 'Ben'].map((name) =>
        name === holder ? 'You booked C4.' : `C4 is taken: ${holder} was first.`,
      ),
    );
    for (const [index, page] of [ana, ben].entries()) {
      await seat(page, 'C4').filter({ hasNotText: 'C4' }).waitFor();
      expect([...new Set((await records[index]()).flat())]).toEqual(['C4', holder[0]]);
    }
  });

  test('three tabs that each ask twice for the first free seat get six seats', async () => {
    const tabs = await openThree('seats');
    await race(...[...tabs, ...tabs].map((page) => () => press(button(page, 'Book the first free seat'))));
    await Promise.all(tabs.map(outcome));

    for (const page of tabs) {
      await page.getByText('34 of 40 free').waitFor();
      expect(await page.getByRole('button', { name: 'yours' }).count()).toBe(2);
    }
  });

  test('the keyboard alone books a seat and gives it up', async () => {
    const page = await open('seats', 'Kim');
    await tabFromName(page, button(page, 'A1, free'));
    await type(page, 'ArrowDown', 'ArrowRight', 'Enter');
    await button(page, 'B2, yours').waitFor();
    await type(page, 'Space');
    await button(page, 'B2, free').waitFor();
    await type(page, 'Tab', 'Enter');
    expect(await outcome(page)).toBe('You booked A1.');
  });
});

describe('the ledger', () => {
  async function fillIn(page, payee, amount) {
    await page.getByLabel('Pay to').selectOption({ label: payee });
    await page.getByLabel('Amount').fill(String(amount));
  }

  /** Runs the page's own command, in a shell in `cwd`. */
  async function startTeller(page, cwd) {
    const teller = new Process('bash', ['-c', `exec ${await page.locator('#command').textContent()}`], {
      cwd,
    });
    await teller.waitFor(/Paid/);
    return teller;
  }

  function projectWithSnaproom() {
    const folder = tempFolder();
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(root, join(folder, 'node_modules/snaproom'), 'junction');
    return folder;
  }

  const balances = (page) =>
    page
      .locator('.account')
      .evaluateAll((accounts) =>
        Object.fromEntries(
          accounts.map((each) => [
            each.querySelector('bdi').textContent,
            Number(each.querySelector('.balance').textContent),
          ]),
        ),
      );

  test.for(CUTS)('no account is overdrawn when a paying tab closes $when', async ({ sent }) => {
    const [ana, ben, cy] = await openThree('ledger');
    const records = await Promise.all([ana, ben].map((page) => record(page, '.balance')));
    const teller = await startTeller(ana, sent ? root : projectWithSnaproom());
    // Ana presses twice, and the teller's small sums do not cover a second payment.
    await fillIn(ana, 'Node teller', 100);
    await fillIn(ben, 'Ana', 500);
    await fillIn(cy, 'Ben', 70);
    await expectMarkupAsText(ana, 'Accounts');

    await pressAndStall(button(cy, 'Pay'), 'ledger balances', { sent });
    await race(...[ana, ana, ben].map((page) => () => press(button(page, 'Pay'))));
    await cy.close();
    expect(await outcome(ana)).toBe('Declined: you have less than 100.');
    expect(await outcome(ben)).toBe('Declined: you have less than 500.');

    const { code, stdout, stderr } = await teller.stop('SIGINT');
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    const expected = { Ana: 0, Ben: sent ? 170 : 100, [MARKUP]: sent ? 30 : 100, 'Node teller': 200 };
    for (const [, amount, payee] of stdout.matchAll(/^Paid (\d+) to (.*)\.$/gm)) {
      expected[payee] += Number(amount);
      expected['Node teller'] -= Number(amount);
    }
    for (const [index, page] of [ana, ben].entries()) {
      await page.locator('.account', { hasText: 'Node teller' }).getByText('away').waitFor();
      expect(await balances(page)).toEqual(expected);
      for (const note of await records[index]()) {
        const amounts = note.map(Number);
        expect(Math.min(...amounts)).toBeGreaterThanOrEqual(0);
        expect(amounts.reduce((sum, each) => sum + each, 0)).toBe(100 * amounts.length);
      }
    }
  });

  test('payments that race all count, and every tab lists them in one order', async () => {
    const tabs = await openThree('ledger');
    await Promise.all([fillIn(tabs[0], 'Ben', 10), fillIn(tabs[1], 'Ana', 20), fillIn(tabs[2], 'Ana', 30)]);
    await race(...tabs.map((page) => () => press(button(page, 'Pay'))));

    const lists = [];
    for (const page of tabs) {
      await page.locator('#transfers li').nth(2).waitFor();
      expect(await balances(page)).toEqual({ Ana: 140, Ben: 90, [MARKUP]: 70 });
      lists.push(await page.locator('#transfers .row-end').allTextContents());
    }
    expect(lists[0].toSorted()).toEqual(['10', '20', '30']);
    expect(lists).toEqual([lists[0], lists[0], lists[0]]);
  });

  test('the keyboard alone pays', async () => {
    const [page] = await Promise.all([open('ledger', 'Kim'), open('ledger', 'Lee')]);
    await page.getByRole('option', { name: 'Lee' }).waitFor({ state: 'attached' });
    await tabFromName(page, page.getByLabel('Pay to'));
    await type(page, 'Tab', '4', '0', 'Enter');
    expect(await outcome(page)).toBe('You paid 40 to Lee.');
    await page.getByText('140', { exact: true }).waitFor();
    expect(await balances(page)).toEqual({ Kim: 60, Lee: 140 });
  });
});

eachRelease((released) => {
  test.for([
    { example: 'seats', action: 'Book the first free seat', done: 'You booked A1.' },
    { example: 'ledger', action: 'Pay', done: 'You paid 25 to Lee.' },
  ])(
    'the $example page says that an older peer is in the way, and works once it has left',
    async ({ example, action, done }) => {
      const page = await open(example, 'Kim');
      const { origin, hash } = new URL(page.url());
      const older = released.join({ url: origin }, decodeURIComponent(hash.slice(1)));
      await older.ready();
      // A page still opens, and saves its name.
      await open(example, 'Lee');
      await page.locator('#present').getByTitle('Lee').waitFor();

      await press(button(page, action));
      await outcome(page);
      expect(await page.locator('#write-failed-text').textContent()).toMatch(
        /^Your change was not saved\. .* older snaproom\. Reload or close it/,
      );

      await older.leave();
      await press(button(page, action));
      expect(await outcome(page)).toBe(done);
      expect(await page.locator('#write-failed').isHidden()).toBe(true);
    },
  );
});

test.for(['index', 'poker', 'seats', 'ledger', 'poll'])(
  '%s.html fits a phone, and offers the inspector',
  async (name) => {
    const page = await open(name, 'W'.repeat(40));
    await page.setViewportSize({ width: 320, height: 640 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);

    await button(page, 'Inspector').press('Enter');
    const inspector = page.getByRole('dialog', { name: 'snaproom inspector' });
    await inspector.getByText('Quorum').waitFor();
    await type(page, 'Escape');
    expect(await hasFocus(button(page, 'Inspector'))).toBe(true);

    // It must not go on showing a room that the page has left.
    await type(page, 'Enter');
    await inspector.waitFor();
    await press(button(page, 'New room'));
    await inspector.waitFor({ state: 'detached' });
  },
);
