import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { root } from '../../scripts/project.mjs';

function edited(source, edits) {
  const texts = new Map();
  for (const [file, text, replacement] of edits) {
    const path = join(source, file);
    const pieces = (texts.get(path) ?? readFileSync(path, 'utf8')).split(text);
    if (pieces.length !== 2) throw new Error(`${file} should hold this exactly once: ${text}`);
    texts.set(path, pieces.join(replacement));
  }
  return texts;
}

/** Imports a module of the project as one bundle, with each [file, text, replacement] applied to the source. */
export function importWith(entry, edits = []) {
  return importBundle(root, { entryPoints: [join(root, entry)] }, edits);
}

/** The same for a module with these `contents`, at the top of another source tree. */
export function importFrom(source, contents, edits = []) {
  return importBundle(source, { stdin: { contents, resolveDir: source } }, edits);
}

async function importBundle(source, input, edits) {
  const texts = edited(source, edits);
  // Inside node_modules, the bundle finds the packages and the test runner leaves it as it is.
  const cache = join(source, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'bundle-'));
  const outfile = join(folder, 'bundle.mjs');
  const load = ({ path }) => (texts.has(path) ? { contents: texts.get(path), loader: 'ts' } : undefined);
  try {
    await build({
      ...input,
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
