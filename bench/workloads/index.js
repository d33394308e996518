// A workload has a `size`, `contenders` that each run it, and the result `expected` of them. A contender is timed from
// outside, in ns per operation, unless it measures itself: it then returns { result, figures } by unit, or
// { result, figure } in the workload's `unit`. A workload that spends its time waiting is run `sideBySide`: once, cold,
// and with all contenders at once.
import { costWorkloads } from './costs.js';
import { fetchingWorkloads } from './fetching.js';
import { lockWorkloads } from './locks.js';
import { queueWorkloads } from './queues.js';
import { quotaWorkloads } from './quota.js';
import { throttleWorkloads } from './throttles.js';
import { watchingWorkloads } from './watching.js';
import { workQueueWorkloads } from './work-queues.js';

export const workloads = {
  ...quotaWorkloads,
  ...fetchingWorkloads,
  ...throttleWorkloads,
  ...lockWorkloads,
  ...queueWorkloads,
  ...workQueueWorkloads,
  ...costWorkloads,
  ...watchingWorkloads,
};
