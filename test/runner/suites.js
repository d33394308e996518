// Finds test files, and hands them to `mocha --parallel`.
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, resolve, sep } from 'node:path';
import { fail, root, succeeded } from './commands.js';

const MOCHA = join(root, 'node_modules/mocha/bin/mocha.js');
const SETTINGS = ['--no-config', '--no-package', '--forbid-only', '--timeout=120000'];
// Many files mostly wait for a server.
const JOBS = 3 * Math.min(availableParallelism(), 4);

/** The test files in a folder, or the file itself. What is under test/compat/ has to be asked for by name. */
export function testsIn(path, cwd = root) {
  const fromCwd = (file) => relative(cwd, resolve(cwd, path, file)).replaceAll(sep, '/');
  if (statSync(resolve(cwd, path)).isFile()) return [fromCwd('')];
  return readdirSync(resolve(cwd, path), { withFileTypes: true }).flatMap((entry) => {
    if (!entry.isDirectory()) return entry.name.endsWith('.test.js') ? [fromCwd(entry.name)] : [];
    return ['compat', 'node_modules'].includes(entry.name) ? [] : testsIn(join(path, entry.name), cwd);
  });
}

/** These must be the first to load the watcher, or measure the heap, so they go first, while mocha's workers are new. */
const needsNewProcess = (file) => /\/fake-clock\/|\/contracts\/memory\./.test(file);

/** Runs the files under `runtime`, and resolves to whether they passed. It builds nothing. */
export function runMocha(
  files,
  { runtime = [process.execPath], jobs = JOBS, reporter = 'dot', args = [], ...options } = {},
) {
  // Given no file, mocha would choose some.
  if (files.length === 0) fail('There is no test to run.');
  const [program, ...flags] = runtime;
  const ordered = files.toSorted((a, b) => needsNewProcess(b) - needsNewProcess(a));
  // In parallel, --fail-zero would fail each file that has no test for this client.
  const mode = jobs > 1 && files.length > 1 ? ['--parallel', `--jobs=${jobs}`] : ['--fail-zero'];
  return succeeded(
    program,
    [...flags, MOCHA, ...SETTINGS, ...mode, `--reporter=${reporter}`, ...args, ...ordered],
    options,
  );
}

/** The same, and a failure sets the exit code. */
export async function runSuites(files, options) {
  const passed = await runMocha(files, options);
  if (!passed) process.exitCode = 1;
  return passed;
}
