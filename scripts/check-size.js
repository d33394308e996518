// Fails when a minified, gzipped bundle is over its budget. The budgets catch accidents, such as an import that
// drags in a whole folder: no code should be bent to meet one.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { root } from './lib/run.js';

// A bundle that is known to miss its budget says so on each run, and fails only past the size that it has grown to.
const KILOBYTES = {
  "export { Semaphore } from 'waitline';": { budget: 4.5 },
  "export * from 'waitline';": { budget: 23 },
  "export { throttledFetch } from 'waitline/http';": { budget: 15, missedUpTo: 23 },
};

for (const [contents, kilobytes] of Object.entries(KILOBYTES)) {
  const budget = kilobytes.budget * 1024;
  const stdin = { contents, resolveDir: root };
  const [bundle] = buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles;
  const bytes = gzipSync(bundle.contents, { level: 9 }).length;
  console.log(`${contents} ${bytes} of ${budget} bytes${bytes > budget ? ': MISSES the budget' : ''}`);
  if (bytes > (kilobytes.missedUpTo ?? kilobytes.budget) * 1024) process.exitCode = 1;
}
