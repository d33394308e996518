import { writeFileSync } from 'node:fs';
import { drawChart } from './chart.js';
import { drawQuotaChart } from './quota-chart.js';

export const drawPictures = (results) => [
  { file: new URL('../../docs/benchmark.svg', import.meta.url), svg: drawChart(results) },
  { file: new URL('../../docs/quotas.svg', import.meta.url), svg: drawQuotaChart(results) },
];

export function writePictures(results) {
  for (const { file, svg } of drawPictures(results)) writeFileSync(file, svg);
}
