import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const WATCHER = new URL('../../dist/esm/debug/register.js', import.meta.url).href;

// Children run as a user's programs would, without nyc's preload.
const env = { ...process.env, NODE_OPTIONS: '' };

/** Starts a program in the project. `exited` resolves to its code, signal and output. */
export function start(command, args, { input, encoding = 'utf8', ...options } = {}) {
  const child = spawn(command, args, { cwd: root, env, ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output))
    child[name].setEncoding(encoding).on('data', (text) => (output[name] += text));
  if (input !== undefined) child.stdin.end(input);
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  const printed = async (pattern) => {
    while (!pattern.test(output.stdout)) {
      const ended = await Promise.race([once(child.stdout, 'data').then(() => false), exited]);
      if (ended && !pattern.test(ended.stdout))
        throw new Error(`Exited before printing ${pattern}: ${ended.stderr}`);
    }
  };
  return { child, exited, printed };
}

/** For a child that checks what is collected. A compile job in the background keeps alive the objects that it has seen. */
export const WITH_GC = ['--expose-gc', '--no-concurrent-recompilation'];

export const startNode = (args, options) => start(process.execPath, args, options);

export const startModule = (source, flags = [], options) =>
  startNode([...flags, '--input-type=module', '-e', source], options);

export const runModule = (source, flags) => startModule(source, flags).exited;

/** Examples run watched, and whatever the watcher says fails the test of any but the one that deadlocks. */
export function runExample(name, args = [], options) {
  const program = startNode(['--import', WATCHER, `build/examples/${name}.js`, ...args], options);
  const exited = program.exited.then((outcome) => {
    if (name !== 'deadlock' && /^(deadlock|stall|leak|unknown option): /m.test(outcome.stderr))
      throw new Error(outcome.stderr);
    return outcome;
  });
  return { ...program, exited };
}
