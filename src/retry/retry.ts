import { noteOptions } from '../semaphore/observer.js';
import { throwIfAborted } from '../support/abort.js';
import { keepingFirst } from '../support/callbacks.js';
import { checkFunction, checkLimit, checkOptions, checkSignal, codeOf } from '../support/checks.js';
import { sleep } from '../support/sleep.js';
import { backOff, toRetryDelay } from './back-off.js';

/**
 * Calls `fn` until it succeeds, with a delay between attempts. Put a throttle inside `fn`, so that each attempt counts
 * against the quota and no slot is held during a delay.
 *
 * @throws Rejects with the last error as it is, when the attempts are used up or `retryIf` says no; or with the
 * signal's reason. An error of `retryIf` or `retryDelay` rejects too, with the attempt's error as its `cause`.
 * @example
 * ```ts
 * const reply = await retry(
 *   async ({ attempts }) => {
 *     if (attempts < 2) throw new Error('busy');
 *     return 'pong';
 *   },
 *   { maxAttempts: 3 },
 * );
 * ```
 * @category Retrying
 */
export async function retry<R>(
  fn: (context: { attempts: number; signal: AbortSignal | undefined }) => R | PromiseLike<R>,
  options: {
    /** The most calls of `fn`: an integer ≥ 1, or `Infinity`. The default is 5. */
    maxAttempts?: number | undefined;
    /**
     * Milliseconds before the next attempt, exactly as given. The default is at random between half and all of 100 ms,
     * doubling with each attempt, at most 30 s. A function that returns `undefined` gets the default.
     */
    retryDelay?: number | ((attempts: number, error: unknown) => number | undefined) | undefined;
    /** Whether an error is worth another attempt. By default any is, but a {@link ClosedError}. */
    retryIf?: ((error: unknown, attempts: number) => boolean | PromiseLike<boolean>) | undefined;
    /** Once it has fired no attempt starts, and a delay ends with its reason. `fn` gets it, to pass on. */
    signal?: AbortSignal | undefined;
  } = {},
): Promise<R> {
  noteOptions('retry', options, 'maxAttempts retryDelay retryIf signal');
  checkFunction('fn', fn);
  const { maxAttempts = 5, retryDelay, retryIf = isNotClosed, signal } = checkOptions(options);
  checkLimit('maxAttempts', maxAttempts, 1);
  checkFunction('retryIf', retryIf);
  checkSignal(signal);
  const delayAfter = toRetryDelay<[unknown]>(retryDelay, jitteredBackOff);
  for (let attempts = 1; ; attempts++) {
    throwIfAborted(signal);
    try {
      return await fn({ attempts, signal });
    } catch (error) {
      try {
        if (attempts === maxAttempts || !(await retryIf(error, attempts))) throw error;
        await sleep(delayAfter(attempts, error), signal);
      } catch (thrown) {
        throw keepingFirst(thrown, error);
      }
    }
  }
}

// Jitter keeps callers that failed together from retrying together.
function jitteredBackOff(attempts: number): number {
  return (backOff(100, attempts) * (1 + Math.random())) / 2;
}

function isNotClosed(error: unknown): boolean {
  return codeOf(error) !== 'ERR_CLOSED';
}
