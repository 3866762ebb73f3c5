import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { root } from '../../scripts/project.mjs';

function edited(edits) {
  const texts = new Map();
  for (const [file, text, replacement] of edits) {
    const path = join(root, file);
    const pieces = (texts.get(path) ?? readFileSync(path, 'utf8')).split(text);
    if (pieces.length !== 2) throw new Error(`${file} should hold this exactly once: ${text}`);
    texts.set(path, pieces.join(replacement));
  }
  return texts;
}

/** Imports a module of the project as one bundle, with each [file, text, replacement] applied to the source. */
export async function importWith(entry, edits = []) {
  const texts = edited(edits);
  // Inside node_modules, the bundle finds the packages and the test runner leaves it as it is.
  const cache = join(root, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'bundle-'));
  const outfile = join(folder, 'bundle.mjs');
  const load = ({ path }) => (texts.has(path) ? { contents: texts.get(path), loader: 'ts' } : undefined);
  try {
    await build({
      entryPoints: [join(root, entry)],
      outfile,
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      target: 'node20',
      plugins: [{ name: 'edits', setup: (hooks) => hooks.onLoad({ filter: /\.ts$/ }, load) }],
    });
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
