// Builds whatever is out of date, and checks no type: build.js [--quick]
// --quick makes only what tests run: build/modules/ (one file for each of src/), dist/esm/ and build/examples/.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { buildSync } from 'esbuild';
import './embed-lua.js';
import { ENTRIES } from './lib/entries.js';
import { root, tsc } from './lib/run.js';

const isQuick = process.argv.includes('--quick');

const read = (path) => readFileSync(join(root, path), 'utf8');
const remove = (path) => rmSync(join(root, path), { recursive: true, force: true });
const filesIn = (folder, pattern) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((path) => pattern.test(path))
    .map((path) => join(folder, path));

function write(path, text) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), text);
}

/** Empties the folders and calls `make`, unless they were made from the same sources by the same tools. */
async function step(name, sources, folders, make) {
  const tools = ['package.json', 'tsconfig.json', 'scripts/build.js', 'scripts/lib/bundle.js'];
  const texts = [...tools, ...sources].map((path) => [path, read(path)]);
  const digest = createHash('sha1').update(JSON.stringify(texts)).digest('hex');
  const stamp = `build/stamps/${name}`;
  if ([stamp, ...folders].every((path) => existsSync(join(root, path))) && read(stamp) === digest) return;
  for (const path of [stamp, ...folders]) remove(path);
  await make();
  write(stamp, digest);
}

function transpile(sources) {
  const entryPoints = sources.filter((path) => !path.endsWith('.d.ts'));
  const output = {
    outbase: 'src',
    outdir: 'build/modules',
    format: 'esm',
    target: 'es2022',
    sourcemap: true,
  };
  buildSync({ absWorkingDir: root, entryPoints, ...output });
}

async function bundle(format) {
  // Loading Rollup takes longer than finding that there is nothing to do.
  await (await import('./lib/bundle.js')).bundle(format);
}

/** Publishes those declarations that the entries lead to. */
function declareTypes() {
  remove('build/types');
  tsc('--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly', '--outDir', 'build/types');
  const modules = new Set(Object.values(ENTRIES));
  for (const module of modules) {
    const text = read(`build/types/${module}.d.ts`);
    write(`dist/cjs/${module}.d.ts`, text);
    for (const [, path] of text.matchAll(/(?:from |import ?\(?)['"](\.[^'"]+)\.js['"]/g))
      modules.add(posix.join(posix.dirname(module), path));
  }
}

/**
 * An `import` that knows neither `module-sync` nor `module` gets these files. Vitest is one, and it hands them to Node,
 * which then picks the copy that it gives to everyone else.
 */
function writeForwarders() {
  for (const module of Object.values(ENTRIES)) {
    const forward = (path) => `export * from '${path}';\nexport * as default from '${path}';\n`;
    write(`dist/import/${module}.js`, forward(`#build/${module}`));
    write(`dist/import/${module}.d.ts`, forward(posix.relative(`import/${module}/..`, `cjs/${module}.js`)));
  }
}

const sources = filesIn('src', /\.ts$/);
const examples = filesIn('examples', /\.(ts|json)$/);

await step('esm', sources, ['build/modules', 'dist/esm'], () => {
  transpile(sources);
  return bundle('esm');
});
await step('examples', examples, ['build/examples'], () => tsc('-p', 'examples', '--noCheck'));
if (!isQuick) {
  await step('cjs', sources, ['dist/cjs', 'dist/import'], async () => {
    await bundle('cjs');
    write(
      'dist/cjs/package.json',
      `${JSON.stringify({ type: 'commonjs', sideEffects: ['./debug/register.js'] })}\n`,
    );
    declareTypes();
    writeForwarders();
  });
}
