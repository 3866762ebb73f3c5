import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { readText } from '../../../../clients/node/cli/read-text.js';
import { runCli, startCli, startServe, tempFolder } from '../../../support/processes.js';

const value = { name: 'Zoë 日本 🎉', note: 'one\r\ntwo', points: [5, -0.5] };
const text = `${JSON.stringify(value, null, 2)}\n`;
const BOM = '\ufeff';
const utf16le = (content: string) => Buffer.from(content, 'utf16le');
const utf16be = (content: string) => utf16le(content).swap16();

function saved(content: string | Buffer): string {
  const path = join(tempFolder(), 'my value.json');
  writeFileSync(path, content);
  return path;
}

let url: string;
beforeAll(async () => void ({ url } = await startServe()));

describe('saved files', () => {
  test.each<[string, string | Buffer]>([
    ['UTF-8', text],
    ['UTF-8 with a BOM', BOM + text],
    ['UTF-8 with two BOMs', BOM + BOM + text],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16LE with a BOM and CRLF', utf16le(BOM + text.replaceAll('\n', '\r\n'))],
    ['UTF-16BE with a BOM', utf16be(BOM + text)],
    ['UTF-16LE with no BOM', utf16le(text)],
    ['UTF-16BE with no BOM', utf16be(text)],
  ])('%s gives the same value from a file and from a pipe', async (room, content) => {
    await runCli(['update', url, room, '--id', 'file', '--file', saved(content)]);
    await runCli(['update', url, room, '--id', 'pipe', '-'], { input: content });
    expect(JSON.parse((await runCli(['scan', url, room])).stdout)).toEqual({ file: value, pipe: value });
  });

  test.each(['5', '"一"', '"Ā"'])('%s is short, but enough to tell UTF-16 by', async (json) => {
    expect(await readText(saved(utf16le(json)), 'It')).toBe(json);
    expect(await readText(saved(utf16be(json)), 'It')).toBe(json);
  });
});

describe('input that cannot be read', () => {
  test.each([
    ['a legacy code page', Buffer.from('[\n"Zoë"]', 'latin1'), 'not valid UTF-8 on line 2'],
    ['UTF-16 that is cut short', utf16le('"ab"').subarray(0, 7), 'not valid UTF-16LE'],
    ['UTF-32', Buffer.from('fffe000035000000', 'hex'), 'is UTF-32'],
  ])('%s is refused', async (_, content, part) => {
    await expect(readText(saved(content), 'It')).rejects.toMatchObject({
      code: 'INVALID_ENCODING',
      message: expect.stringContaining(part),
    });
  });

  test('a pipe is refused once it is too long, without waiting for its end', async () => {
    const update = startCli(['update', url, 'room', '-']);
    update.child.stdin.write(Buffer.alloc(16 * 1024 * 1024 + 1, ' '));
    expect(await update.exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('INPUT_TOO_LARGE'),
    });
  });
});
