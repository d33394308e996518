// Prints how clients fare against APIs whose limits they are not told: run.js [WORKLOAD...] [--ours] [--rows N] [--save]
// --ours leaves out the other clients. --rows is how many real servers run side by side: 4, or with --ours all.
// Started with a channel to its parent, it measures one contender: run.js WORKLOAD CONTENDER
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { readArguments } from '../lib/arguments.js';
import { compareSideBySide, serveTurns } from '../lib/rounds.js';
import { runSuite } from '../lib/suite.js';
import { workloads } from './workloads.js';

// Between rows, so that each has the processor for its cold start.
const STAGGER_MILLIS = 800;

function isInstalled(key) {
  const { title, needs } = workloads[key];
  if (needs === undefined || needs.isThere()) return true;
  console.error(`Skipping ${title}: it needs Debian's ${needs.name}.`);
  return false;
}

async function compareAll() {
  const flags = { ours: { type: 'boolean' }, rows: { type: 'string' } };
  const { ours, rows = ours ? Infinity : 4, save, ...chosen } = readArguments(workloads, flags);
  if (save && ours) throw new Error('--save stores every client, so it takes no --ours');
  const keys = chosen.keys.filter(isInstalled);
  const namesOf = (key) => (ours ? ['waitline'] : Object.keys(workloads[key].contenders));
  const compareOn = (key) => compareSideBySide(new URL(import.meta.url), [key], namesOf(key));

  const [inRow, inTurn] = [pLimit(Number(rows)), pLimit(1)];
  const start = (key) => inRow(() => inTurn(sleep, STAGGER_MILLIS).then(() => compareOn(key)));
  const real = new Map(keys.filter((key) => workloads[key].isReal).map((key) => [key, start(key)]));
  // A model keeps the processor busy, so it waits until nothing is being timed.
  const afterReal = (key) => Promise.all(real.values()).then(() => compareOn(key));
  const options = { keys, rounds: 1, save };
  await runSuite('Against an API', workloads, options, (key) => real.get(key) ?? afterReal(key));
}

if (process.send) {
  const [key, name] = process.argv.slice(2);
  serveTurns(workloads[key].contenders[name]);
} else {
  await compareAll();
}
