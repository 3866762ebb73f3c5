import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { publint } from 'publint';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  freshClone,
  INSTALL_TIMEOUT_MS,
  mustRun,
  npmEnv,
  packed,
  projectWith,
  readmeSample,
} from '../support/install.js';
import { listening, Process, root, run, type Server } from '../support/processes.js';

/** Without the flag, a recent Node 20 can require an ES module, which the early ones cannot. */
const likeEarlyNode = ['--no-experimental-require-module'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

const folders = { 'npm pack': '', 'a git URL': '' };
beforeAll(async () => {
  folders['npm pack'] = await projectWith(await packed());
  folders['a git URL'] = await projectWith(`git+${pathToFileURL(await freshClone())}`);
}, INSTALL_TIMEOUT_MS);

describe.each(['npm pack', 'a git URL'] as const)('installed from %s', (origin) => {
  let folder: string;
  let bin: string;
  let server: Server;
  beforeAll(async () => {
    folder = folders[origin];
    bin = join(folder, 'node_modules/.bin/snaproom');
    server = await listening(new Process(bin, ['serve', '--port', '0'], { cwd: folder }));
  });

  function runFile(name: string, code: string): Promise<string> {
    writeFileSync(join(folder, name), code);
    return mustRun(folder, process.execPath, ...likeEarlyNode, name);
  }

  test('serve, update and scan work', async () => {
    await mustRun(folder, bin, 'update', server.url, 'cli', '{"points":3}', '--id', 'bo');
    expect(await mustRun(folder, bin, 'scan', server.url, 'cli')).toBe('{"bo":{"points":3}}\n');
    expect(await (await fetch(server.httpUrl)).text()).toContain('demo.js');
  });

  test("the README's first sample runs", async () => {
    expect(await runFile('sample.mjs', readmeSample(server.url))).toContain("'ana' => { points: 5 }");
  });

  test.each([
    ['import', 'mjs', 'await import'],
    ['require', 'cjs', 'require'],
  ])('every entry point works by %s, with one error class', async (_, extension, load) => {
    const code = `(async () => {
      const { join, SnaproomError } = ${load}('snaproom');
      const { createRelay } = ${load}('snaproom/relay');
      const { startKeeper } = ${load}('snaproom/keeper');
      const relay = await createRelay({ port: 0 });
      const keeper = startKeeper(relay.url);
      await keeper.ready();
      const room = join(relay.url, 'room');
      await room.update('written');
      const error = await createRelay({ port: relay.port }).catch((error) => error);
      const imported = await import('snaproom');
      console.log((await room.scan()).get(room.id), error instanceof SnaproomError, error instanceof imported.SnaproomError);
      await room.leave();
      await relay.close();
      await keeper.close();
    })();`;
    expect(await runFile(`entries.${extension}`, code)).toBe('written true true\n');
  });

  test('publint has no complaint', async () => {
    const { messages } = await publint({
      pkgDir: join(folder, 'node_modules/snaproom'),
      pack: false,
      level: 'warning',
    });
    expect(messages).toEqual([]);
  });
});

describe('types', () => {
  const client = `
    import { join, SnaproomError, type Room } from 'snaproom';
    export const room: Room<{ points: number }> = join<{ points: number }>('localhost', 'room');
    export const codeOf = (error: unknown) => error instanceof SnaproomError && error.code;
    // @ts-expect-error The value has the wrong type.
    room.update({ points: 'five' });
  `;
  const server = `${client}
    import { createRelay } from 'snaproom/relay';
    import { startKeeper } from 'snaproom/keeper';
    createRelay({ onRequest: (_, response) => response.end() }).then((relay) => startKeeper(relay.url).ready());
    // @ts-expect-error A port is a number.
    createRelay({ port: 'any' });
  `;
  const node = { lib: ['es2022'], types: ['node'], typeRoots: [join(root, 'node_modules/@types')] };
  const page = { module: 'esnext', moduleResolution: 'bundler', lib: ['es2022', 'dom'], types: [] };

  test.each([
    ['Node, by import and require, with no DOM', server, ['mts', 'cts'], { ...node, module: 'node16' }],
    ["a bundler, with none of Node's types", client, ['ts'], page],
    ['a bundler that sets the browser condition', client, ['ts'], { ...page, customConditions: ['browser'] }],
  ])('hold for %s', async (_, code, extensions, options) => {
    const cwd = folders['npm pack'];
    const files = extensions.map((extension) => `consumer.${extension}`);
    for (const file of files) writeFileSync(join(cwd, file), code);
    const compilerOptions = {
      ...options,
      target: 'es2022',
      strict: true,
      noEmit: true,
      skipDefaultLibCheck: true,
    };
    writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const result = await run(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], { cwd });
    expect(result).toMatchObject({ code: 0, stdout: '' });
  });
});

test(
  '`npm start` alone serves the demo from a fresh clone, until Ctrl-C',
  { timeout: INSTALL_TIMEOUT_MS },
  async () => {
    const cwd = await freshClone();
    const start = new Process('npm', ['start', '--', '--port', '0'], { cwd, env: npmEnv, detached: true });
    const { httpUrl } = await listening(start);
    expect(await (await fetch(httpUrl)).text()).toContain('demo.js');
    await start.stopGroup('SIGINT');
    await expect(fetch(httpUrl)).rejects.toThrow();
    expect(await mustRun(cwd, 'git', 'status', '--porcelain')).toBe('');
  },
);
