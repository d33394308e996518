import { writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { writePictures } from './pictures.js';
import { readResults, RESULTS, toFigures, withResult } from './results.js';
import { machine } from './rounds.js';
import { TABLE_HEAD, tableRows } from './table.js';

const style = { ...(await resolveConfig(RESULTS)), parser: 'json' };

/** Prints the table of the chosen workloads as `compareOn(key)` measures each. `save` stores each, and redraws the pictures. */
export async function runSuite(suite, workloads, { keys, rounds, save }, compareOn) {
  console.log(`${machine}; medians of ${rounds} rounds\n\n${TABLE_HEAD}`);
  for (const key of keys) {
    const figures = toFigures(workloads[key], await compareOn(key));
    const { title, calls, sideBySide } = workloads[key];
    const result = { title, calls, machine, rounds: sideBySide ? 1 : rounds, figures };
    console.log(tableRows(result));
    if (!save) continue;
    const results = withResult(readResults(), suite, Object.keys(workloads), key, result);
    writeFileSync(RESULTS, await format(JSON.stringify(results), style));
    writePictures(results);
  }
}
