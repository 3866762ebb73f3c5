// Builds dist/. With --if-stale, does nothing when dist/ already matches the sources.
//
// The table of entry points is `exports` in package.json. A target names its own source:
// ./dist/node/relay/index.cjs is relay/index.ts, built for Node.

import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, relative, sep } from 'node:path';
import * as esbuild from 'esbuild';
import { dist, updateDist } from './scripts/dist.mjs';
import { readJson, root } from './scripts/project.mjs';

const manifest = readJson('package.json');
const dependencies = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
/** These cannot be required, so they are copied into the CommonJS build. */
const ESM_ONLY = ['nanoid', 'jose', '@noble/ciphers', '@noble/hashes'];
const targets = { node: 'node20', browser: 'es2022' };

/** The sources, less `.ts`, that `exports` asks to have built for a platform. */
function entriesFor(platform) {
  const pattern = new RegExp(`"\\./dist/${platform}/([^"]+)\\.[cm]js"`, 'g');
  return [...new Set([...JSON.stringify(manifest.exports).matchAll(pattern)].map((match) => match[1]))];
}

const inDist = (path) => relative(dist, path).split(sep).join('/');

/**
 * Browsers get cbor-x from its ES modules, of which a bundler keeps 3 kB less than of its no-eval build. Hiding
 * `Function` from it stops the probe for eval, which a strict Content Security Policy would report.
 */
const leanCbor = {
  name: 'lean-cbor',
  setup(hooks) {
    hooks.onResolve({ filter: /^cbor-x\/index-no-eval$/ }, () => ({
      path: join(root, 'node_modules/cbor-x/encode.js'),
    }));
    hooks.onLoad({ filter: /cbor-x[\\/]decode\.js$/ }, ({ path }) => ({
      contents: `const Function = undefined;\n${readFileSync(path, 'utf8')}`,
    }));
  },
};

/** Like every step below, gives a list of [path in dist/, text]. */
async function bundle(platform, options) {
  const { outputFiles } = await esbuild.build({
    absWorkingDir: root,
    bundle: true,
    write: false,
    format: 'esm',
    logLevel: 'warning',
    platform,
    target: targets[platform],
    plugins: platform === 'browser' ? [leanCbor] : [],
    ...options,
  });
  return outputFiles.map((file) => [inDist(file.path), file.text]);
}

/** Entry points share their chunks, so each class exists once and `instanceof` holds across them. */
function library(platform, extension, external) {
  return bundle(platform, {
    entryPoints: entriesFor(platform).map((entry) => ({ in: `${entry}.ts`, out: entry })),
    outdir: join(dist, platform),
    outExtension: { '.js': extension },
    splitting: true,
    external,
  });
}

/** esbuild splits only ES modules, so the chunks are converted afterwards. */
async function commonJs(platform) {
  const external = dependencies.filter((name) => !ESM_ONLY.includes(name));
  const define = { 'import.meta.url': '__filename' };
  const options = {
    format: 'cjs',
    platform: 'node',
    banner: '"use strict";',
    define,
    supported: { 'dynamic-import': false },
  };
  const chunks = await library(platform, '.cjs', external);
  return Promise.all(
    chunks.map(async ([path, text]) => {
      const { code } = await esbuild.transform(text, options);
      // esbuild exports through getters, which V8 does not inline across the chunks.
      return [path, /chunk-\w+\.cjs$/.test(path) ? `${code}module.exports = { ...module.exports };\n` : code];
    }),
  );
}

/** In Node, `import` gets the very modules that `require` gets, so a program may mix the two. */
function nodeWrappers() {
  return Promise.all(
    entriesFor('node').map(async (entry) => {
      const { metafile } = await esbuild.build({
        absWorkingDir: root,
        entryPoints: [`${entry}.ts`],
        bundle: true,
        packages: 'external',
        platform: 'node',
        format: 'esm',
        write: false,
        metafile: true,
        logLevel: 'silent',
      });
      const names = Object.values(metafile.outputs)[0].exports.join(', ');
      return [`node/${entry}.mjs`, `export { ${names} } from './${posix.basename(entry)}.cjs';\n`];
    }),
  );
}

/** One set of declarations, marked as CommonJS because both kinds of module may refer to that. */
async function declarations() {
  const { default: ts } = await import('typescript');
  const entries = Object.keys(targets).flatMap((platform) =>
    entriesFor(platform).map((entry) => ({ entry, base: `${platform}/${entry}` })),
  );
  const { options } = ts.convertCompilerOptionsFromJson(readJson('tsconfig.json').compilerOptions, root);
  const program = ts.createProgram(
    entries.map(({ entry }) => join(root, `${entry}.ts`)),
    {
      ...options,
      noEmit: false,
      noCheck: true,
      declaration: true,
      emitDeclarationOnly: true,
      rootDir: root,
      outDir: join(dist, 'types'),
    },
  );
  const files = [['types/package.json', '{ "type": "commonjs" }\n']];
  const { diagnostics } = program.emit(undefined, (path, text) => files.push([inDist(path), text]));
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
  for (const { entry, base } of entries) {
    const text = `export * from '${posix.relative(posix.dirname(base), `types/${entry}.js`)}';\n`;
    files.push([`${base}.d.mts`, text], [`${base}.d.cts`, text]);
  }
  return files;
}

/** In chunks, or every command would load the packages that only a few need, such as ioredis. */
function commandLine(source, name) {
  return bundle('node', {
    entryPoints: [{ in: source, out: name }],
    outdir: dist,
    outExtension: { '.js': '.mjs' },
    chunkNames: `${name}-[hash]`,
    splitting: true,
    external: dependencies,
  });
}

/** A file that `serve` gives to browsers, with everything that it needs inside. */
function webScript(source, name, options) {
  return bundle('browser', {
    entryPoints: [source],
    outfile: join(dist, 'web', name),
    minify: true,
    ...options,
  });
}

/** The demo's pages and pictures. `<!-- include NAME -->` stands for parts/NAME.html. */
function demoAssets() {
  const folder = join(root, 'clients/demo');
  const read = (name) =>
    readFileSync(join(folder, name), 'utf8').replace(/<!-- include (\S+) -->/g, (_, part) =>
      read(`parts/${part}.html`),
    );
  return readdirSync(folder)
    .filter((name) => /\.(html|svg)$/.test(name))
    .map((name) => [`web/${name}`, read(name)]);
}

/** The licences of the packages whose code is copied into the bundles ask for this. */
function notices() {
  const licenceOf = (name) => {
    const folder = join(root, 'node_modules', name);
    return readFileSync(
      join(
        folder,
        readdirSync(folder).find((file) => file.startsWith('LICENSE')),
      ),
      'utf8',
    );
  };
  const texts = ['cbor-x', 'idb', 'isomorphic-ws', ...ESM_ONLY].map(
    (name) => `${name}\n\n${licenceOf(name)}`,
  );
  return [['THIRD-PARTY-NOTICES.txt', texts.join('\n\n')]];
}

/** Lets a server component import the provider. The directive counts only at the very top of a file. */
function markForReact([path, text]) {
  return [path, /\/clients\/react\/index\.[cm]js$/.test(path) ? `'use client';\n${text}` : text];
}

async function buildAll() {
  const steps = await Promise.all([
    commonJs('node'),
    nodeWrappers(),
    commonJs('browser'),
    library('browser', '.mjs', dependencies),
    commandLine('clients/node/cli/main.ts', 'cli'),
    webScript('clients/browser/index.ts', 'snaproom.js', { format: 'iife', globalName: 'snaproom' }),
    webScript('clients/browser/index.ts', 'snaproom.mjs'),
    webScript('clients/demo/main.ts', 'demo.js'),
    webScript('clients/demo/poll/voter.ts', 'vote.js'),
    webScript('clients/demo/style.css', 'style.css', { minify: false }),
    commandLine('clients/demo/ledger/teller.ts', 'teller'),
    webScript('clients/element/script.ts', 'snaproom-element.js', { format: 'iife' }),
    declarations(),
  ]);
  return new Map([...steps.flat().map(markForReact), ...demoAssets(), ...notices()]);
}

try {
  await updateDist(buildAll, { onlyIfStale: process.argv.includes('--if-stale') });
} catch (error) {
  console.error(`The build failed: ${error.message}`);
  process.exitCode = 1;
}
