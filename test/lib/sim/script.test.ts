import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { playScript } from '../../../lib/sim/index.js';

const folder = new URL('scripts/', import.meta.url);
const read = (name) => readFileSync(new URL(name, folder), 'utf8').replaceAll('\r\n', '\n');

test.each(readdirSync(folder))('%s plays as its transcript says', (name) => {
  const expected = read(name);
  const { transcript, verdict } = playScript(expected.replace(/^ *\|.*\n/gm, ''));
  expect(transcript).toBe(expected);
  expect(verdict).toEqual({ ok: true });
});

test.each(['borrowed-view.txt', 'early-goodla.txt'])('%s reaches line 30', (name) => {
  expect(playScript(read(name)).trace).toContainEqual(
    expect.objectContaining({ peer: 'p1', borrowed: true }),
  );
});

test('a transcript is a script for the same run, with any line endings', () => {
  const text = read('late-acknowledgements.txt');
  expect(playScript(text.replaceAll('\n', '\r\n')).transcript).toBe(text);
});

test('an operation may be left unfinished while messages are on their way', () => {
  const { verdict, history } = playScript('start ac-aso 3\np1 scan');
  expect(verdict.ok).toBe(true);
  expect(history).toEqual([{ peer: 'p1', kind: 'scan', start: 1, end: null }]);
});

test.each([
  [undefined, /must be text/],
  ['# only a comment', /is empty/],
  ['p1 scan', /Line 1 .*expected "start"/],
  ['start paxos 3', /Line 1 .*one of room/],
  ['start room 65', /Line 1 .*1 to 64 nodes/],
  ['start room 3\np4 scan', /Line 2 .*no node "p4"/],
  ['start room 3\n\np1 propose', /Line 3 .*only update or scan/],
  ['start room 3\np1 scan\np1 scan', /has not finished/],
  ['start ela 1\np1 propose\np1 propose', /has proposed already/],
  ['start room 3\np1 -> p2', /no message is on its way/],
  ['start room 3\np1 scan\np1 -> p2 until goodLA', /no goodLA is on its way/],
  ['start room 3\ncrash p1\np1 scan', /p1 has crashed/],
  ['start room 4\ncrash p1\ncrash p2', /fewer than half/],
  ['start room 3\np1 sends to p2', /expected a step/],
])('the script %j is refused', (script, message) => {
  expect(() => playScript(script)).toThrow(
    expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringMatching(message) }),
  );
});
