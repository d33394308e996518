// Fails when a minified, gzipped bundle is over its budget.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { root } from './lib/run.js';

const BUDGETS = {
  "export { Semaphore } from 'waitline';": 4 * 1024,
  "export * from 'waitline';": 23 * 1024,
};

// An aim that is missed is reported, and fails nothing.
const AIMS = { "export { throttledFetch } from 'waitline/http';": 9 * 1024 };

for (const [contents, budget] of Object.entries({ ...BUDGETS, ...AIMS })) {
  const stdin = { contents, resolveDir: root };
  const [bundle] = buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles;
  const bytes = gzipSync(bundle.contents, { level: 9 }).length;
  const verdict = contents in AIMS ? ': misses its aim' : ': over the budget';
  console.log(`${contents} ${bytes} of ${budget} bytes${bytes > budget ? verdict : ''}`);
  if (bytes > budget && contents in BUDGETS) process.exitCode = 1;
}
