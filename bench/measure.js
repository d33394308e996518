// Measures one contender on one workload, and checks its result: measure.js WORKLOAD SCALE CONTENDER
import assert from 'node:assert/strict';
import { serveTurns } from './lib/rounds.js';
import { workloads } from './workloads/index.js';

const [key, scale, name] = process.argv.slice(2);
const { size, warmUpSize = size / 10, unit, expected, contenders, sideBySide } = workloads[key];

async function measure(operations) {
  const start = performance.now();
  const outcome = await contenders[name](operations);
  const ns = ((performance.now() - start) * 1e6) / operations;
  const figures = unit ? { [unit]: outcome.figure } : outcome?.figures;
  assert.equal(figures ? outcome.result : outcome, expected(operations, name));
  return figures ?? { ns };
}

if (!sideBySide) for (let warmUp = 0; warmUp < 3; warmUp++) await measure(warmUpSize);
serveTurns(() => measure(size * scale));
