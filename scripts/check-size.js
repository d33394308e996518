// Fails when a minified, gzipped bundle is over its budget.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { fail, root } from './lib/run.js';

const BUDGETS = { '{ Semaphore }': 4 * 1024, '*': 20 * 1024 };

for (const [names, budget] of Object.entries(BUDGETS)) {
  const stdin = { contents: `export ${names} from 'waitline';`, resolveDir: root };
  const [bundle] = buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles;
  const bytes = gzipSync(bundle.contents, { level: 9 }).length;
  console.log(`${stdin.contents} ${bytes} of ${budget} bytes`);
  if (bytes > budget) fail('That is over the budget.');
}
