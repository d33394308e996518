// Joins the modules of build/modules/ into a few files, since Node spends more time opening a module than running it.
import { readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { transform } from 'esbuild';
import { rollup } from 'rollup';
import { ENTRIES } from './entries.js';
import { root } from './run.js';

const MODULES = join(root, 'build/modules');

const inputs = Object.fromEntries(Object.values(ENTRIES).map((path) => [path, join(MODULES, `${path}.js`)]));
const entryFolders = new Set(Object.keys(inputs).map((path) => path.split('/')[0]));

/**
 * The order of the main entry's modules, each after its imports. Gzip looks back only 32 KB, and this order, found by
 * trial, keeps similar code close: it saves about 250 bytes. Any order works, and an unlisted module comes last.
 */
const ORDER = `
  retry/retry-after throttle/throttle rate-limiter/rate-limiter semaphore/concurrency-limiter
  critical-section/critical-section work-queue/work-queue work-queue/queue-consumer semaphore/semaphore
  stream/map-concurrent stream/multicast stream/operators stream/observable stream/from-event
  critical-section/keyed-critical-section stream/map-all queue/async-limited-queue queue/async-queue
  support/wait-errors retry/retry stream/batch critical-section/read-write-lock support/buffer-errors
  queue/async-priority-queue stream/from-push
`.match(/\S+/g);

/**
 * Data fields that get a name of one letter, in every entry, since a user's minifier cannot shorten a property. List
 * only a name that no option, result, stored value or other library uses, and no method: stack traces show those.
 */
export const INTERNAL_FIELDS = `
  terms settings usages rank argument taken previous pausedUntil isHeldToEnd heapIndex core survivesErrors
  isRemembered arrival plainEnding nextTurn cancellation overrun startsAtGrant meter waiter returning older
  newer ranked lazySignal isShort receipts isReleased idleKind outcome requested debt capacity held head
  pool reader position receipt callbacks fired turn due lead label slots
`.match(/\S+/g);
const LETTERS = 'teisrnohacludfpmgwybvkxzjqTEISRNOHACLUDFPMGWYBVKXZJQ';

/** The file for code that several entries share. src/debug/library-code.ts knows the watcher's by its name. */
function sharedFileOf(id) {
  if (Object.values(inputs).includes(id) && id !== inputs.index) return undefined;
  const [folder] = relative(MODULES, id).split(sep);
  if (folder === 'debug') return 'debug/waitline-debug';
  return entryFolders.has(folder) ? undefined : 'waitline';
}

// An edit is [start, end, new text]. None adds or removes a line, so the source map holds.
const insert = (offset, text) => [offset, offset, text];

/**
 * Rewrites a class that runs code as it is defined. Its static blocks become private fields, which React Native's Babel
 * preset accepts, and it is marked as pure, so that a user's bundler drops it if it is unused.
 */
function markAsPure({ id, body: { body: members }, start, end }) {
  if (!members.some((member) => member.computed || member.static || member.type === 'StaticBlock')) return [];
  const blocks = members.filter(({ type }) => type === 'StaticBlock');
  return [
    insert(start, `const ${id.name} = /* @__PURE__ */ (() => `),
    ...blocks.flatMap((block, index) => [
      insert(block.start + 'static'.length, ` #setUp${index} = (() =>`),
      insert(block.end, ')();'),
    ]),
    insert(end, ')();'),
  ];
}

/** Makes a function an arrow of the same name, which minifies better. */
function toArrow({ id, async, generator, body, start, end }, code) {
  if (generator || /\b(this|arguments)\b/.test(code.slice(start, end))) return [];
  return [
    [start, id.end, `const ${id.name} = ${async ? 'async ' : ''}`],
    insert(body.start, '=> '),
    insert(end, ';'),
  ];
}

/** Whether code that runs as the module loads may use one of its functions, and so needs them hoisted. */
function needsHoisting(nodes, code) {
  const names = nodes.filter(({ type }) => type === 'FunctionDeclaration').map(({ id }) => id.name);
  const isRunOnLoad = (node) =>
    node.static || /^(StaticBlock|VariableDeclaration|\w+Statement)$/.test(node.type);
  return nodes
    .flatMap((node) => (node.type === 'ClassDeclaration' ? node.body.body : node))
    .filter(isRunOnLoad)
    .some(({ start, end }) =>
      code
        .slice(start, end)
        .split(/\W+/)
        .some((word) => names.includes(word)),
    );
}

function editsOf(nodes, code) {
  const keepsFunctions = needsHoisting(nodes, code);
  return nodes.flatMap((node) => {
    if (node.type === 'ClassDeclaration') return markAsPure(node);
    return node.type === 'FunctionDeclaration' && !keepsFunctions ? toArrow(node, code) : [];
  });
}

const rewrite = {
  name: 'rewrite',
  load: (id) => ({ code: readFileSync(id, 'utf8'), map: readFileSync(`${id}.map`, 'utf8') }),
  transform(code, id) {
    const edits = editsOf(this.parse(code).body, code);
    if (id === inputs.index) edits.push(insert(0, ORDER.map((path) => `import './${path}.js';`).join('')));
    const apply = (text, [start, end, replacement]) => text.slice(0, start) + replacement + text.slice(end);
    return { code: edits.sort(([a], [b]) => a - b).reduceRight(apply, code), map: null };
  },
};

const shortenFields = {
  name: 'shorten fields',
  transform: (code) =>
    transform(code, {
      mangleProps: new RegExp(`^(${INTERNAL_FIELDS.join('|')})$`),
      mangleCache: Object.fromEntries(INTERNAL_FIELDS.map((name, index) => [name, LETTERS[index]])),
      sourcemap: true,
    }),
};

/** Writes dist/esm/ or dist/cjs/. */
export async function bundle(format) {
  const build = await rollup({
    input: inputs,
    external: /^node:/,
    plugins: [rewrite, shortenFields],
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
