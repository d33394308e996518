// `npm test` checks the types and runs every suite under the coverage gate.
// `npm test -- [FILE|FOLDER...] [MOCHA ARGUMENT...]` runs only those tests.
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { hasRedisServer } from '../redis/helpers/server.js';
import { fail, root, run, startTool } from './commands.js';
import { runSuites, testsIn } from './suites.js';

async function runSome(args) {
  const firstFlag = [...args, '-'].findIndex((arg) => arg.startsWith('-'));
  const [paths, flags] = [args.slice(0, firstFlag), args.slice(firstFlag)];
  for (const path of paths) if (!existsSync(path)) fail(`There is no file or folder "${path}".`);
  const files = (paths.length > 0 ? paths : ['test']).flatMap((path) => testsIn(path));
  if (files.length === 1) return run('mocha', [...files, ...flags]);
  run('node', ['scripts/build.js']);
  // Only in one process does mocha notice that a pattern has matched nothing.
  const hasPattern = flags.some((flag) => /^(-g|-f|--f?grep)\b/.test(flag));
  await runSuites(files, { args: flags, jobs: hasPattern ? 1 : undefined });
}

async function checkTypes() {
  for (const project of ['.', 'examples', 'test/types']) {
    const { code, stdout, stderr } = await startTool('tsc', ['-p', project, '--noEmit']).exited;
    console.log(`${code === 0 ? 'ok  ' : 'FAIL'} tsc -p ${project}\n${stdout}${stderr}`.trim());
    if (code !== 0) process.exitCode = 1;
  }
}

async function runAll() {
  run('node', ['scripts/build.js']);
  const typesChecked = checkTypes();

  // nyc cannot hook ES modules as they load, so the tests get a copy that is instrumented beforehand.
  const instrumented = 'build/instrumented';
  for (const path of [instrumented, '.nyc_output'])
    rmSync(join(root, path), { recursive: true, force: true });
  cpSync(join(root, 'build/modules'), join(root, instrumented), { recursive: true });
  run('nyc', ['instrument', '--in-place', instrumented]);

  // Left to itself mocha would require() the tests, which bypasses the hook.
  const runtime = [process.execPath, '--no-experimental-require-module'];
  const args = ['--require', './test/runner/use-instrumented.js'];
  const passed = await runSuites(testsIn('test'), { runtime, args });
  await typesChecked;
  if (!passed) return;

  // Without a server the Redis tests are skipped, and the gate holds for the rest.
  const withoutRedis = ['--exclude-after-remap', '--include=src/**', '--exclude=src/redis/**'];
  run('nyc', ['report', ...(hasRedisServer ? [] : withoutRedis)]);
  // nyc passes its thresholds when it has measured nothing.
  const { total } = JSON.parse(readFileSync(join(root, 'coverage/coverage-summary.json'), 'utf8'));
  if (!(total.lines.covered > 0)) fail('nyc measured no file');
}

await (process.argv.length > 2 ? runSome(process.argv.slice(2)) : runAll());
