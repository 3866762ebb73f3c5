import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { shellQuote } from '../../../clients/demo/command.js';

const WORDS = [
  'plain-room',
  'ws://[::1]:4870',
  'two words',
  `it's "quoted"`,
  '$HOME `echo no` $(echo no); *',
  '~',
  '{a,b}',
  'back\\slash!',
  '日本語 🙂',
  "line\nbreak, \x03 and \x1b[201~ with \\ ' \u00857",
  '',
];

test.skipIf(process.platform === 'win32')('a shell reads each quoted word back as it was', () => {
  const output = execFileSync('bash', ['-c', `printf '%s\\0' ${WORDS.map(shellQuote).join(' ')}`]);
  expect(output.toString().split('\0').slice(0, -1)).toEqual(WORDS);
});

test('no control character is left for a terminal to act on', () => {
  expect(WORDS.map(shellQuote).join(' ')).not.toMatch(/\p{Cc}/u);
});
