import { backOff, toRetryDelay } from '../retry/back-off.js';
import {
  checkBoolean,
  checkLimit,
  checkNumber,
  checkOptionalFunction,
  checkOptions,
} from '../support/checks.js';

/**
 * How a {@link QueueConsumer} runs and retries.
 * @category Options
 */
export interface ConsumerOptions<T> {
  /** The most items handled at once: an integer ≥ 1, or `Infinity`. The default, 1, keeps them in order. */
  concurrency?: number | undefined;
  /** How many deliveries an item gets. The default is `Infinity`, or 10 where `onGiveUp` is given. */
  maxAttempts?: number | undefined;
  /**
   * Milliseconds before a failed item goes back. The default is 10, doubling with each attempt, at most 30 s. A
   * function that returns `undefined` gets the default.
   */
  retryDelay?: number | ((attempts: number) => number | undefined) | undefined;
  /**
   * By default a failed item's worker sits out its `retryDelay`. With `false` the item waits in the queue, and the
   * worker takes the next. That needs a finite delay above 0, and deliveries that have `rejectAfter`.
   */
  ordered?: boolean | undefined;
  /**
   * Milliseconds for one attempt: above 0, by default `Infinity`. Then the handler's `signal` fires with
   * {@link TimeoutError}, and the attempt has failed, whatever the handler does later. Its worker stays taken until
   * it settles, though the item may be delivered again before that.
   */
  timeLimit?: number | undefined;
  /** Called for each failed attempt, lost lease, and timeout while settling an item. The default is `console.error`. */
  onError?: ((error: unknown, item: T, attempts: number) => void) | undefined;
  /**
   * Takes over an item that has used up its attempts; it is awaited, and then the item is consumed. Without it, or
   * if it throws, the item goes back and the consumer stops with that error.
   */
  onGiveUp?: ((error: unknown, item: T) => unknown) | undefined;
}

/** @internal */
export const CONSUMER_OPTIONS = 'concurrency maxAttempts retryDelay ordered timeLimit onError onGiveUp';

/** @internal */
export interface ConsumerSettings<T> {
  readonly concurrency: number;
  readonly maxAttempts: number;
  readonly retryDelay: (attempts: number) => number;
  readonly ordered: boolean;
  readonly timeLimit: number;
  readonly onError: (error: unknown, item: T, attempts: number) => void;
  readonly onGiveUp: (error: unknown, item: T) => unknown;
}

/** @internal */
export function toSettings<T>(options: ConsumerOptions<T>): ConsumerSettings<T> {
  const { onError, onGiveUp, ordered = true, timeLimit = Infinity } = checkOptions(options);
  const { concurrency = 1, maxAttempts = onGiveUp ? 10 : Infinity, retryDelay } = options;
  checkOptionalFunction('onError', onError);
  checkOptionalFunction('onGiveUp', onGiveUp);
  checkBoolean('ordered', ordered);
  return {
    concurrency: checkLimit('concurrency', concurrency, 1),
    maxAttempts: checkLimit('maxAttempts', maxAttempts, 1),
    retryDelay: toRetryDelay<[]>(retryDelay, (attempts) => backOff(10, attempts)),
    ordered,
    timeLimit: checkNumber('timeLimit', timeLimit, 'a number of milliseconds > 0', (millis) => millis > 0),
    // The item is left out of the log: it may be large, or private.
    onError: onError ?? ((error) => console.error(error)),
    onGiveUp: onGiveUp ?? rethrow,
  };
}

function rethrow(error: unknown): never {
  throw error;
}
