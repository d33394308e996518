// Draws the pictures in docs/ from the stored results, and prints their tables for docs/performance.md.
import { writePictures } from './lib/pictures.js';
import { isQuota, readResults } from './lib/results.js';
import { quotaTable, TABLE_HEAD, tableRows } from './lib/table.js';

const results = readResults();
writePictures(results);
for (const [suite, workloads] of Object.entries(results)) {
  const quotas = Object.values(workloads).filter(isQuota);
  const others = Object.values(workloads).filter((workload) => !isQuota(workload));
  console.log(`## ${suite}\n`);
  if (quotas.length > 0) console.log(`${quotaTable(quotas)}\n`);
  if (others.length > 0) console.log([TABLE_HEAD, ...others.map(tableRows), ''].join('\n'));
}
