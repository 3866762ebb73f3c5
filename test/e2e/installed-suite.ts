// What must work wherever the package is installed from.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { publint } from 'publint';
import { beforeAll, expect, test } from 'vitest';
import { INSTALL_TIMEOUT_MS, mustRun, readmeSample } from '../support/install.js';
import { listening, Process, type Server } from '../support/processes.js';

/** Without the flag, a recent Node 20 can require an ES module, which the early ones cannot. */
const likeEarlyNode = ['--no-experimental-require-module'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

/** `install` gives the folder of a project that has the package. */
export function installedSuite(install: () => Promise<string>): void {
  let folder: string;
  let bin: string;
  let server: Server;
  beforeAll(async () => {
    folder = await install();
    bin = join(folder, 'node_modules/.bin/snaproom');
    server = await listening(new Process(bin, ['serve', '--port', '0'], { cwd: folder }));
  }, INSTALL_TIMEOUT_MS);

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
}
