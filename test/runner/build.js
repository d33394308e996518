// Mocha loads this first, so that a test never runs on an old build.
import { readFileSync, statSync } from 'node:fs';
import { run } from './commands.js';

// Declarations take the longest to build, and only a test that loads the compiler reads them.
const readsTypes = (path) =>
  statSync(path, { throwIfNoEntry: false })?.isFile() && readFileSync(path, 'utf8').includes("'typescript'");

run('node', ['scripts/build.js', ...(process.argv.slice(2).some(readsTypes) ? [] : ['--quick'])]);
