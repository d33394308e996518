// Joins the modules of build/modules/ into a few files, since Node spends more time opening a module than running it.
import { readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { rollup } from 'rollup';
import { ENTRIES } from './entries.js';
import { root } from './run.js';

const MODULES = join(root, 'build/modules');

const inputs = Object.fromEntries(Object.values(ENTRIES).map((path) => [path, join(MODULES, `${path}.js`)]));
const entryFolders = new Set(Object.keys(inputs).map((path) => path.split('/')[0]));

/** The file for code that several entries share. src/debug/library-code.ts knows the watcher's by its name. */
function sharedFileOf(id) {
  if (Object.values(inputs).includes(id) && id !== inputs.index) return undefined;
  const [folder] = relative(MODULES, id).split(sep);
  if (folder === 'debug') return 'debug/waitline-debug';
  return entryFolders.has(folder) ? undefined : 'waitline';
}

/**
 * Rewrites a class that runs code as it is defined. Its static blocks become private fields, which React Native's Babel
 * preset accepts, and it is marked as pure, so that a user's bundler drops it if it is unused. Returns the
 * [offset, text] to insert, in order. None adds a line, so the source map holds.
 */
function markAsPure({ id, body: { body: members }, start, end }) {
  if (!members.some((member) => member.computed || member.static || member.type === 'StaticBlock')) return [];
  const blocks = members.filter(({ type }) => type === 'StaticBlock');
  return [
    [start, `const ${id.name} = /* @__PURE__ */ (() => `],
    ...blocks.flatMap((block, index) => [
      [block.start + 'static'.length, ` #setUp${index} = (() =>`],
      [block.end, ')();'],
    ]),
    [end, ')();'],
  ];
}

const pureClasses = {
  name: 'pure classes',
  load: (id) => ({ code: readFileSync(id, 'utf8'), map: readFileSync(`${id}.map`, 'utf8') }),
  transform(code) {
    const classes = this.parse(code).body.filter(({ type }) => type === 'ClassDeclaration');
    const insert = (text, [offset, addition]) => text.slice(0, offset) + addition + text.slice(offset);
    return { code: classes.flatMap(markAsPure).reduceRight(insert, code), map: null };
  },
};

/** Writes dist/esm/ or dist/cjs/. */
export async function bundle(format) {
  const build = await rollup({
    input: inputs,
    external: /^node:/,
    plugins: [pureClasses],
    // That is left to the user's bundler, and it would take most of the time here.
    treeshake: false,
    onwarn({ message }) {
      throw new Error(message);
    },
  });
  await build.write({
    format,
    dir: join(root, 'dist', format),
    manualChunks: sharedFileOf,
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    generatedCode: { preset: 'es2015', symbols: false },
    esModule: true,
    sourcemap: true,
    // The package has src/.
    sourcemapExcludeSources: true,
  });
}
