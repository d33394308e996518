/// <reference lib="esnext.disposable" preserve="true" />
/**
 * Semaphores, locks, limiters, queues and streams for one process.
 * @module waitline
 */

export { NoElementError, OverflowError } from './support/buffer-errors.js';
export { ClosedError, TimeoutError } from './support/wait-errors.js';

export { ConcurrencyLimiter } from './semaphore/concurrency-limiter.js';
export type { TakeOptions, TryOptions, WaitOptions } from './semaphore/options.js';
export type { Permit } from './semaphore/permit.js';
export { type ISemaphore, Semaphore } from './semaphore/semaphore.js';

export { CriticalSection, type ICriticalSection } from './critical-section/critical-section.js';
export { KeyedCriticalSection } from './critical-section/keyed-critical-section.js';
export { ReadWriteLock } from './critical-section/read-write-lock.js';

export { RateLimiter } from './rate-limiter/rate-limiter.js';

export { AsyncLimitedQueue } from './queue/async-limited-queue.js';
export { AsyncPriorityQueue } from './queue/async-priority-queue.js';
export { AsyncQueue } from './queue/async-queue.js';
export type {
  ClosableIterator,
  FeedOptions,
  IAsyncLimitedQueue,
  IAsyncQueue,
  Source,
} from './queue/interfaces.js';
export type { ReadableQueue } from './queue/readable-queue.js';

export * from './throttle/index.js';
export * from './retry/index.js';
export * from './work-queue/index.js';
export * from './stream/index.js';
