// Prints how clients fare against APIs whose limits they are not told: run.js [WORKLOAD...] [--save]
// Started with a channel to its parent, it measures one contender: run.js WORKLOAD CONTENDER
import { readArguments } from '../lib/arguments.js';
import { compareSideBySide, serveTurns } from '../lib/rounds.js';
import { runSuite } from '../lib/suite.js';
import { workloads } from './workloads.js';

if (process.send) {
  const [key, name] = process.argv.slice(2);
  serveTurns(workloads[key].contenders[name]);
} else {
  await runSuite('Against an API', workloads, { ...readArguments(workloads), rounds: 1 }, (key) =>
    compareSideBySide(new URL(import.meta.url), [key], Object.keys(workloads[key].contenders)),
  );
}
