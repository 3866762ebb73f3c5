// Which folder may import which, as an ESLint rule.
import { dirname, join, relative, sep } from 'node:path';
import { root } from './project.mjs';

/** From the bottom up. A folder may import those before it, and a file its own folder. */
const LAYERS = [
  'lib/common',
  'lib/wire',
  'lib/protocol',
  'lib/storage',
  'lib/session',
  'lib/core',
  'lib/objects',
  'lib/room',
  'lib/paper',
  'lib/sim',
  'lib',
  'relay/common',
  'relay/records',
  'relay/keepers',
  'relay/connections',
  'relay/epochs',
  'relay/guests',
  'relay/rooms',
  'relay/admission',
  'relay/cluster',
  'relay/server',
  'relay',
];

const folderOf = (path) => relative(root, dirname(path)).split(sep).join('/');

/** What is wrong with an import of `target` in the folder `from`, if anything. */
function faultOf(from, target) {
  if (!LAYERS.includes(from)) return `Give ${from} its place in scripts/layers.mjs.`;
  const rank = LAYERS.indexOf(target);
  if (rank >= 0 && rank <= LAYERS.indexOf(from)) return undefined;
  return `${from} may not import ${target}, which is not listed before it in scripts/layers.mjs.`;
}

export const layers = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const target = join(dirname(context.filename), source.value);
      const message = faultOf(folderOf(context.filename), folderOf(target));
      if (message) context.report({ node: source, message });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType':
        check,
    };
  },
};
