// A workload has a `size`, `contenders` that each run it, the result `expected` of them, and perhaps `targets`: the
// least that a peer's figure divided by ours should be. A contender is timed from outside, in ns per operation,
// unless the workload has a `unit`; it then measures itself and returns { result, figure }.
import { costWorkloads } from './costs.js';
import { lockWorkloads } from './locks.js';
import { queueWorkloads } from './queues.js';

export const workloads = { ...lockWorkloads, ...queueWorkloads, ...costWorkloads };
