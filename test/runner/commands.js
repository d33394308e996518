import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { root, start } from '../helpers/process.js';

export { root };

const PATH = [join(root, 'node_modules', '.bin'), process.env.PATH].join(delimiter);

// On Windows, npm's commands are batch files.
const withTools = (env) => ({ env: { ...process.env, PATH, ...env }, shell: process.platform === 'win32' });

/** Runs a command in the project, with its tools on the PATH. If the command fails, so does this script. */
export function run(command, args, { cwd = root, env, capture = false } = {}) {
  const stdio = ['ignore', capture ? 'pipe' : 'inherit', 'inherit'];
  const { status, error, stdout } = spawnSync(command, args, {
    cwd,
    stdio,
    encoding: 'utf8',
    ...withTools(env),
  });
  if (status === 0) return stdout;
  if (capture && stdout) console.error(stdout);
  return fail(`${command} ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
}

/** Starts a command as `run` would, and resolves to whether it succeeded. */
export async function succeeded(command, args, { cwd = root, env } = {}) {
  const child = spawn(command, args, { cwd, stdio: ['ignore', 'inherit', 'inherit'], ...withTools(env) });
  const [code] = await once(child, 'close');
  return code === 0;
}

/** Starts a command as `run` would, and collects its output. */
export const startTool = (command, args, { cwd = root, env } = {}) =>
  start(command, args, { cwd, input: '', ...withTools(env) });

/** Calls `task` for each item, so many at a time. The runner does not lean on the library that it tests. */
export async function inParallel(items, concurrency, task) {
  const remaining = items.values();
  const work = async () => {
    for (const item of remaining) await task(item);
  };
  await Promise.all(Array.from({ length: concurrency }, work));
}

export function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Reports a check that cannot run here. In CI that is a failure. */
export function skip(what, reason) {
  if (process.env.CI === 'true') fail(`${what} cannot run: ${reason}`);
  console.error(`SKIPPED ${what}: ${reason}`);
}

/** Installs what a folder's own package.json lists, unless that is done. */
export function installIn(folder, ...flags) {
  const changedAt = (path) => statSync(join(root, folder, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json')) return;
  run('npm', ['ci', '--loglevel=error', '--no-audit', '--no-fund', ...flags], { cwd: join(root, folder) });
}
