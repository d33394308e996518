// Mutation testing of a part of src/: mutate.js SOURCE... [TEST FILE...]
import { existsSync } from 'node:fs';
import { Server } from 'node:net';
import { availableParallelism } from 'node:os';
import { join, relative, sep } from 'node:path';
import { Stryker } from '@stryker-mutator/core';
import { fail, root } from './lib/run.js';

// Stryker's log server listens on every interface and has no option for that, so it is given a host here.
const { listen } = Server.prototype;
Server.prototype.listen = function (...args) {
  return listen.apply(this, typeof args[0] === 'function' ? [0, '127.0.0.1', ...args] : args);
};

const USAGE = 'Name a folder or files of src/, and perhaps test files: npm run mutate -- src/http';

const paths = process.argv.slice(2).map((path) => relative(root, path).replaceAll(sep, '/'));
const [sources, tests] = ['src/', 'test/'].map((top) => paths.filter((path) => path.startsWith(top)));
if (sources.length === 0 || sources.length + tests.length < paths.length) fail(USAGE);
for (const path of paths) if (!existsSync(join(root, path))) fail(`There is no "${path}". ${USAGE}`);

// The folder's own tests, less those that need Node: they start processes and servers, and would take most of the time.
const folders = [...new Set(sources.map((path) => path.split('/')[1]))];
const quickTests = folders.map((folder) => `test/${folder}/**/!(*.node).test.js`);
// Much of the primitives is tested only through the contracts that they share.
if (folders.some((folder) => !['http', 'retry'].includes(folder)))
  quickTests.push('test/contracts/every-*.test.js');

process.chdir(root);
await new Stryker({
  mutate: sources.map((path) => (path.endsWith('.ts') ? path : `${path}/**/*.ts`)),
  ignorePatterns: ['/bench', '/build', '/coverage', '/dist', '/reports', '/site', '/test/compat', '/website'],
  // It runs once, with every mutant built in. Each mutant then gets only the tests that reach it.
  buildCommand: 'node scripts/build.js --quick',
  testRunner: 'mocha',
  mochaOptions: {
    'no-config': true,
    spec: tests.length > 0 ? tests : quickTests,
    // The tests of sheer size would take most of the time, and leaving them out can only lower the score.
    grep: '^(?!.*(200,000|aborts 20,000))',
  },
  concurrency: availableParallelism(),
  timeoutMS: 2_000,
  reporters: ['progress-append-only', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false, logTests: false, allowColor: false },
  thresholds: { high: 95, low: 90, break: 90 },
}).runMutationTest();
