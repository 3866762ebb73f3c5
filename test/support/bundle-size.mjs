import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { root } from '../../scripts/project.mjs';

export const SMALL_APP = `
  import { join } from 'snaproom';
  const room = join('ws://localhost:4870', 'room');
  room.subscribe(console.log);
  room.update(1).then(() => room.scan()).then(console.log);`;

/** The gzipped bytes that a page loads at its start, and those of the chunks that it loads on demand. */
export async function bundleSize(contents) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: root },
    absWorkingDir: root,
    outdir: 'out',
    bundle: true,
    minify: true,
    splitting: true,
    format: 'esm',
    write: false,
    metafile: true,
  });
  const atStart = new Set(['out/stdin.js']);
  for (const name of atStart) {
    for (const { path, kind } of metafile.outputs[name].imports)
      if (kind === 'import-statement') atStart.add(path);
  }
  const sizes = { atStart: 0, onDemand: 0 };
  for (const { path, contents } of outputFiles) {
    const loaded = [...atStart].some((name) => path.replaceAll('\\', '/').endsWith(name));
    sizes[loaded ? 'atStart' : 'onDemand'] += gzipSync(contents, { level: 9 }).length;
  }
  return sizes;
}
