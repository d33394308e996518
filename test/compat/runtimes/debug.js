// waitline/debug from the packed tarball: each way of loading it, each runtime, and a trace in Chromium's own parser.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, run } from '../../runner/commands.js';
import { knots, readFindings } from '../../debug/expected.js';
import { projectWith } from '../consumers/project.js';
import { withPage } from './browser.js';

const REGISTER = 'waitline/debug/register';
const tool = (path) => join(root, 'test/compat/runtimes/node_modules', path);
const cwd = projectWith();
const inProject = (name) => join(cwd, name);

function start([command, ...args], variables) {
  const quiet = { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' };
  // Bun's engine drops the frame of a function that ends in a call, unless told otherwise.
  const env = { ...process.env, ...quiet, BUN_JSC_useTailCalls: '0', ...variables };
  return spawnSync(command, args, { cwd, env, encoding: 'utf8', timeout: 60_000 });
}

/** The lines that are cited must be those of `source`. */
function expectFinding(command, source, finding, variables) {
  const { stderr } = start(command, variables);
  assert.deepEqual(readFindings(stderr, inProject(source)), [finding], `${command.join(' ')}\n${stderr}`);
}

// Makes a program go on, as a server would, until its first finding.
const ENDING =
  'setInterval(() => {}, 1e3); console.error = (text) => process.stderr.write(text, () => process.exit());';
const SOON = { WAITLINE_STALL_AFTER: '200' };
const stuckSource = (name) => readFileSync(join(root, `test/debug/stuck/${name}.js`), 'utf8');
for (const name of Object.keys(knots)) writeFileSync(inProject(`${name}.mjs`), ENDING + stuckSource(name));
writeFileSync(
  inProject('dry.mjs'),
  stuckSource('re-entry').replace('await section.do(save)', 'section.do(save)'),
);
copyFileSync(join(root, 'test/debug/healthy.js'), inProject('healthy.mjs'));

writeFileSync(inProject('watch.mjs'), `import '${REGISTER}';`);

const runtimes = {
  Node: ['node', '--import', REGISTER],
  Bun: [tool('.bin/bun'), '--preload', REGISTER],
  Deno: [tool('.bin/deno'), 'run', '-ERW', '--no-lock', '--preload', './watch.mjs'],
};
for (const [runtime, command] of Object.entries(runtimes)) {
  for (const [name, finding] of Object.entries(knots))
    expectFinding([...command, `${name}.mjs`], `${name}.mjs`, finding, SOON);
  expectFinding([...command, 'dry.mjs'], 'dry.mjs', knots['re-entry']);
  const { status, stderr } = start([...command, 'healthy.mjs'], { WAITLINE_STALL_AFTER: '1000' });
  assert.deepEqual([status, stderr], [3, ''], runtime);
  console.log(`${runtime} finds every knot, and nothing in a healthy program`);
}

writeFileSync(
  inProject('locks.cjs'),
  `const { CriticalSection } = require('waitline');
  const section = new CriticalSection(); // @made
  const again = () => section.do(() => {}); // @inner
  exports.save = () => section.do(again); // @outer`,
);
writeFileSync(inProject('main.cjs'), `require('./locks.cjs').save();`);
writeFileSync(
  inProject('main.mjs'),
  `import { Semaphore } from 'waitline';
  import { save } from './locks.cjs';
  await new Semaphore(1).do(save);`,
);
for (const flags of [[], ['--no-experimental-require-module']]) {
  for (const load of ['--import', '--require'])
    for (const main of ['main.cjs', 'main.mjs'])
      expectFinding(['node', ...flags, load, REGISTER, main], 'locks.cjs', knots['re-entry']);
}
console.log('--import and --require watch ES modules and CommonJS in one program');

const TYPES = 'interface Account {\n  name: string;\n}\n\n';
const typed =
  TYPES + stuckSource('opposite-order').replace('(from, to)', "(from: Account['name'], to: string)");
writeFileSync(inProject('typed.mts'), `import '${REGISTER}';\n${typed}`);
run('tsc', ['--module', 'nodenext', '--strict', '--sourceMap', '--outDir', 'out', 'typed.mts'], { cwd });
expectFinding(['node', '--enable-source-maps', 'out/typed.mjs'], 'typed.mts', knots['opposite-order']);
for (const minify of [false, true]) {
  const options = { bundle: true, platform: 'node', format: 'esm', sourcemap: true, minify };
  buildSync({ ...options, absWorkingDir: cwd, entryPoints: ['typed.mts'], outfile: 'out/bundle.mjs' });
  expectFinding(['node', '--enable-source-maps', 'out/bundle.mjs'], 'typed.mts', knots['opposite-order']);
}
console.log('TypeScript and its bundles are cited through their source maps');

/** Runs in a page of the developer tools, with the engine of their performance panel. */
async function namesByProcess(text) {
  const { TraceModel } = await import('devtools://devtools/bundled/models/trace/trace.js');
  const model = TraceModel.Model.createWithAllHandlers();
  await model.parse(JSON.parse(text).traceEvents);
  const { Meta, Renderer } = model.parsedTrace().data;
  return [...Renderer.processes].map(([pid, { threads }]) => [
    Meta.processNames.get(pid).args.name,
    [...threads.values()].flatMap(({ entries }) => entries.map(({ name }) => name)).sort(),
  ]);
}

start([...runtimes.Node, 'three-kinds.mjs'], { WAITLINE_TRACE: 'trace.json' });
await withPage(async (page) => {
  await page.goto('devtools://devtools/bundled/trace_app.html');
  const parsed = await page.evaluate(namesByProcess, readFileSync(inProject('trace.json'), 'utf8'));
  const at = (line) => `at three-kinds.mjs:${line}`;
  assert.deepEqual(parsed.sort(), [
    [`ConcurrencyLimiter (made ${at(5)})`, [`hold ${at(10)}`, `wait ${at(9)}`]],
    [`CriticalSection (made ${at(3)})`, [`hold ${at(8)}`, `wait ${at(10)}`]],
    [`ReadWriteLock (made ${at(4)})`, [`hold ${at(9)}`, `wait ${at(8)}`]],
  ]);
});
console.log("Chromium's performance panel reads the trace's waits and holds by primitive");
