// Fails when a minified, gzipped bundle is over its budget.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { root } from './lib/run.js';

const BUDGETS = {
  "export { Semaphore } from 'waitline';": 4 * 1024,
  "export { throttledFetch } from 'waitline/http';": 9 * 1024,
  "export * from 'waitline';": 20 * 1024,
};

for (const [contents, budget] of Object.entries(BUDGETS)) {
  const stdin = { contents, resolveDir: root };
  const [bundle] = buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles;
  const bytes = gzipSync(bundle.contents, { level: 9 }).length;
  console.log(`${contents} ${bytes} of ${budget} bytes${bytes > budget ? ': over the budget' : ''}`);
  if (bytes > budget) process.exitCode = 1;
}
