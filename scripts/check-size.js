// Fails when a minified, gzipped bundle is over its budget. The budgets catch accidents, such as an import that
// drags in a whole folder: no code should be bent to meet one.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { root } from './lib/run.js';

const KILOBYTES = {
  "export { Semaphore } from 'waitline';": 4.5,
  "export * from 'waitline';": 23,
  "export { throttledFetch } from 'waitline/http';": 15,
};

for (const [contents, kilobytes] of Object.entries(KILOBYTES)) {
  const budget = kilobytes * 1024;
  const stdin = { contents, resolveDir: root };
  const [bundle] = buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles;
  const bytes = gzipSync(bundle.contents, { level: 9 }).length;
  console.log(`${contents} ${bytes} of ${budget} bytes${bytes > budget ? ': over the budget' : ''}`);
  if (bytes > budget) process.exitCode = 1;
}
