// Runs test files side by side, in several mocha processes.
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism, constants, getPriority, setPriority } from 'node:os';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { inParallel, root, startTool } from './commands.js';

const MOCHA = join(root, 'node_modules/mocha/bin/mocha.js');
const SETTINGS = ['--no-config', '--no-package', '--forbid-only', '--timeout=120000'];
const CORES = Math.min(availableParallelism(), 4);

/** These mostly wait for a server, so each file gets a process. The others get one for each folder. */
const mostlyWaits = (file) => /^test\/(redis|http|compat)\/.*\.node\.test\.js$/.test(file);

/** The test files in a folder, or the file itself. What is under test/compat/ has to be asked for by name. */
export function testsIn(path, cwd = root) {
  const fromCwd = (file) => relative(cwd, resolve(cwd, path, file)).replaceAll(sep, '/');
  if (statSync(resolve(cwd, path)).isFile()) return [fromCwd('')];
  return readdirSync(resolve(cwd, path), { withFileTypes: true }).flatMap((entry) => {
    if (!entry.isDirectory()) return entry.name.endsWith('.test.js') ? [fromCwd(entry.name)] : [];
    return ['compat', 'node_modules'].includes(entry.name) ? [] : testsIn(join(path, entry.name), cwd);
  });
}

/** The largest come first, so that no long one starts last. */
function toJobs(files, nameOf, cwd) {
  const sizeOf = (job) => job.files.reduce((sum, file) => sum + statSync(join(cwd, file)).size, 0);
  return [...new Set(files.map(nameOf))]
    .map((name) => ({ name, files: files.filter((file) => nameOf(file) === name) }))
    .sort((a, b) => sizeOf(b) - sizeOf(a));
}

/**
 * Starts `runtime` with mocha for each job, and calls `onEnd(job, outcome)`. `argsFor(job)` gives mocha's arguments.
 * It builds nothing.
 */
export async function runJobs(files, { runtime = [process.execPath], cwd = root, env, argsFor, onEnd }) {
  const [program, ...flags] = runtime;
  const runAt = (priority) => async (job) => {
    const startedAt = performance.now();
    const args = [...flags, MOCHA, ...SETTINGS, ...argsFor(job), ...job.files];
    const { child, exited } = startTool(program, args, { cwd, env });
    if (priority !== undefined && child.pid !== undefined) setPriority(child.pid, priority);
    onEnd(job, { ...(await exited), seconds: Math.round((performance.now() - startedAt) / 1000) });
  };
  const waiting = toJobs(files.filter(mostlyWaits), (file) => file, cwd);
  const working = toJobs(
    files.filter((file) => !mostlyWaits(file)),
    dirname,
    cwd,
  );
  // A test in real time must get the processor when it wakes.
  const priority =
    waiting.length > 0 ? Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL) : undefined;
  await Promise.all([inParallel(waiting, 3 * CORES, runAt()), inParallel(working, CORES, runAt(priority))]);
}

/** Runs the files, and prints a line for each job and all the output of one that fails. A failure sets the exit code. */
export async function runSuites(files, { args = [], ...options } = {}) {
  const total = { passing: 0, pending: 0, failing: 0 };
  const [failed, notices] = [[], new Set()];
  await runJobs(files, {
    ...options,
    argsFor: () => ['--reporter=dot', '--no-color', ...args],
    onEnd({ name }, { code, stdout, stderr, seconds }) {
      const counts = [...stdout.matchAll(/^ {2}(\d+) (passing|pending|failing)/gm)];
      for (const [, count, kind] of counts) total[kind] += Number(count);
      // With no counts, something ended the process before its tests did.
      const passed = code === 0 && counts.length > 0;
      console.log(
        `${passed ? 'ok  ' : 'FAIL'} ${name}: ${counts.map(([text]) => text.trim()).join(', ')} (${seconds} s)`,
      );
      if (passed) return void notices.add(stderr.trim());
      failed.push(name);
      console.log(stdout + stderr);
    },
  });
  for (const notice of notices) if (notice !== '') console.error(`\n${notice}`);
  console.log(`\n${total.passing} passing, ${total.pending} pending, ${total.failing} failing`);
  if (failed.length > 0) console.error(`Failed: ${failed.join(', ')}`);
  const passed = failed.length === 0 && total.passing > 0;
  if (!passed) process.exitCode = 1;
  return passed;
}
