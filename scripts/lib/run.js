import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Runs the compiler in the project, and ends this script if it complains. */
export function tsc(...args) {
  const compiler = fileURLToPath(import.meta.resolve('typescript/bin/tsc'));
  const { status } = spawnSync(process.execPath, [compiler, ...args], { cwd: root, stdio: 'inherit' });
  if (status !== 0) fail(`tsc ${args.join(' ')} failed`);
}

export function fail(message) {
  console.error(message);
  process.exit(1);
}
