// Runs the latest release's own tests, type tests and examples against today's build. Any failure that corrections.js
// does not list is a break: run.js [COMMIT] [FILE|FOLDER...]
// What every release has stored in Redis is tested by test/redis/released.node.test.js.
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasRedisServer } from '../../redis/helpers/server.js';
import { fail, installIn, root, run, skip, succeeded } from '../../runner/commands.js';
import { runMocha, testsIn } from '../../runner/suites.js';
import { releasedFolder, RELEASES } from './commits.js';
import { CORRECTED, EDITED, GONE, UNRELATED } from './corrections.js';

const commit = RELEASES.at(-1);
const cwd = join(root, 'build/released-tests', commit);

/** Copies the commit, with today's package and modules in place of its own. Its tests read its own docs and examples. */
function prepare() {
  RELEASES.forEach(releasedFolder);
  rmSync(cwd, { recursive: true, force: true });
  cpSync(releasedFolder(commit), cwd, { recursive: true });
  rmSync(join(cwd, 'dist'), { recursive: true });
  for (const path of ['dist', 'build/modules', 'package.json'])
    cpSync(join(root, path), join(cwd, path), { recursive: true });
  for (const path of ['node_modules', 'build/released']) symlinkSync(join(root, path), join(cwd, path));
}

function edit({ file, from, to, reason }) {
  const text = readFileSync(join(cwd, file), 'utf8');
  if (!text.includes(from)) fail(`${file} of ${commit} has no "${from}".`);
  writeFileSync(join(cwd, file), text.replace(from, to));
  console.log(`edited: ${file}: ${reason}`);
}

/** A type error is a break, and the tests still run. */
async function compile(project, ...flags) {
  if (!(await succeeded('tsc', ['-p', project, ...flags], { cwd }))) process.exitCode = 1;
}

async function checkTypes() {
  const clients = 'test/compat/clients';
  installIn(clients, '--ignore-scripts');
  symlinkSync(join(root, clients, 'node_modules'), join(cwd, clients, 'node_modules'));
  for (const project of ['test/types', clients]) await compile(project);
}

function filesToRun(paths) {
  for (const path of paths)
    if (!existsSync(join(cwd, path))) fail(`${commit} has no file or folder "${path}".`);
  const importsInternals = (path) =>
    existsSync(path) && readFileSync(path, 'utf8').includes('/build/modules/');
  for (const file of Object.keys(GONE[commit]))
    if (!importsInternals(join(cwd, file)))
      fail(`${file} is listed as gone, but it is no test of an internal module of ${commit}.`);
  const reasons = { ...GONE[commit], ...UNRELATED[commit] };
  const files = paths.flatMap((path) => testsIn(path, cwd));
  for (const file of files) if (file in reasons) console.log(`left out: ${file}: ${reasons[file]}`);
  return files.filter((file) => !(file in reasons));
}

async function runTests(files) {
  const report = join(cwd, 'build/report.json');
  const passed = await runMocha(files, {
    cwd,
    reporter: 'json',
    args: [`--reporter-option=output=${report}`],
  });
  const outcome = existsSync(report) ? JSON.parse(readFileSync(report, 'utf8')) : undefined;
  if (outcome === undefined || (!passed && outcome.failures.length === 0))
    fail('Mocha ended before its tests did.');
  return outcome;
}

function judge({ passes, failures }) {
  const corrected = CORRECTED[commit];
  const isCorrected = ({ fullTitle, err }) => corrected[fullTitle]?.failure.test(err.message);
  const broken = failures.filter((test) => !isCorrected(test));
  const stale = passes.filter(({ fullTitle }) => fullTitle in corrected);
  for (const { fullTitle } of failures.filter(isCorrected))
    console.log(`corrected: ${fullTitle}: ${corrected[fullTitle].reason}`);
  for (const { fullTitle, err } of broken) console.error(`broken: ${fullTitle}\n${err.stack}`);
  for (const { fullTitle } of stale) console.error(`listed as corrected, but it passes: ${fullTitle}`);
  console.log(`Of the tests of ${commit}, ${passes.length} hold and ${broken.length} are broken.`);
  if (broken.length > 0 || stale.length > 0 || passes.length === 0) process.exitCode = 1;
}

const paths = process.argv.slice(2).filter((arg) => arg !== commit);
if (RELEASES.includes(paths[0])) fail(`Only the tests of the latest release are run. That is ${commit}.`);
if (!hasRedisServer) skip('The released Redis tests', 'redis-server is not on the PATH.');

const isWhole = paths.length === 0;
run('node', ['scripts/build.js']);
prepare();
EDITED[commit].forEach(edit);
const files = filesToRun(isWhole ? ['test'] : paths);
if (isWhole) await checkTypes();
await compile('examples', ...(isWhole ? [] : ['--noCheck']));
judge(await runTests(files));
