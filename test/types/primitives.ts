import {
  AsyncLimitedQueue,
  AsyncPriorityQueue,
  AsyncQueue,
  CriticalSection,
  type IAsyncLimitedQueue,
  type IAsyncQueue,
  type ICriticalSection,
  type ISemaphore,
  type IWorkQueue,
  KeyedCriticalSection,
  Semaphore,
  TimeoutError,
  WorkQueue,
} from 'waitline';
import { typeOf } from './exactly.js';

export const implementations: [
  ISemaphore,
  ICriticalSection,
  IAsyncQueue<1>,
  IAsyncQueue<1>,
  IAsyncLimitedQueue<1>,
  IWorkQueue<1>,
] = [
  new Semaphore(),
  new CriticalSection(),
  new AsyncQueue(),
  new AsyncPriorityQueue(() => 0),
  new AsyncLimitedQueue(1, new AsyncQueue<1>()),
  new WorkQueue(),
];

const semaphore = new Semaphore(1);
using permit = await semaphore.acquire({
  signal: undefined,
  timeout: undefined,
  weight: undefined,
  priority: undefined,
});
typeOf(permit.release()).is<void>(true);
typeOf(semaphore.do(async () => 1)).is<Promise<number>>(true);
export const code: 'ERR_TIMEOUT' = new TimeoutError().code;

// @ts-expect-error: internals are not published
semaphore.release(1);
// @ts-expect-error: read-only
semaphore.available = 2;
// @ts-expect-error: a section has no weights
await new CriticalSection().do(() => {}, { weight: 2 });
// @ts-expect-error: keys are strings by default
await new KeyedCriticalSection().acquire(1);
await new KeyedCriticalSection().doAll(['a', 'b'], () => {}, { priority: 1 });
// @ts-expect-error: a key has no weight
await new KeyedCriticalSection().acquire('a', { priority: 1, weight: 2 });
// @ts-expect-error: an unbounded queue takes no limit
new AsyncQueue(10);
