import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const PATH = [join(root, 'node_modules', '.bin'), process.env.PATH].join(delimiter);

/** Runs a command in the project, with its tools on the PATH. If the command fails, so does this script. */
export function run(command, args, { cwd = root, env, capture = false } = {}) {
  const { status, error, stdout } = spawnSync(command, args, {
    cwd,
    env: { ...process.env, PATH, ...env },
    stdio: ['ignore', capture ? 'pipe' : 'inherit', 'inherit'],
    encoding: 'utf8',
    // On Windows, npm's commands are batch files.
    shell: process.platform === 'win32',
  });
  if (status === 0) return stdout;
  if (capture && stdout) console.error(stdout);
  return fail(`${command} ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
}

export function fail(message) {
  console.error(message);
  process.exit(1);
}
