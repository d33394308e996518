import { checkLimit, checkOptionalFunction, checkOptions, checkTime } from '../support/checks.js';

/**
 * How a {@link QueueConsumer} runs and retries.
 * @category Options
 */
export interface ConsumerOptions<T> {
  /** The most items handled at once: an integer ≥ 1, or `Infinity`. The default, 1, keeps them in order. */
  concurrency?: number | undefined;
  /** How many deliveries an item gets. The default is `Infinity`, or 10 where `onGiveUp` is given. */
  maxAttempts?: number | undefined;
  /** Milliseconds before a failed item goes back. The default is 10, doubling with each attempt, at most 30 s. */
  retryDelay?: number | ((attempts: number) => number) | undefined;
  /** Hears of each failed attempt and each lost lease. The default is `console.error`. */
  onError?: ((error: unknown, item: T, attempts: number) => void) | undefined;
  /**
   * Takes over an item that has used up its attempts; it is awaited, and then the item is consumed. Without it, or
   * if it throws, the item goes back and the consumer stops with that error.
   */
  onGiveUp?: ((error: unknown, item: T) => unknown) | undefined;
}

/** @internal */
export interface ConsumerSettings<T> {
  readonly concurrency: number;
  readonly maxAttempts: number;
  readonly retryDelay: (attempts: number) => number;
  readonly onError: (error: unknown, item: T, attempts: number) => void;
  readonly onGiveUp: (error: unknown, item: T) => unknown;
}

/** @internal */
export function toSettings<T>(options: ConsumerOptions<T>): ConsumerSettings<T> {
  const { onError, onGiveUp } = checkOptions(options);
  const { concurrency = 1, maxAttempts = onGiveUp ? 10 : Infinity, retryDelay = backOff } = options;
  checkOptionalFunction('onError', onError);
  checkOptionalFunction('onGiveUp', onGiveUp);
  if (typeof retryDelay !== 'function') checkTime('retryDelay', retryDelay);
  return {
    concurrency: checkLimit('concurrency', concurrency, 1),
    maxAttempts: checkLimit('maxAttempts', maxAttempts, 1),
    retryDelay: (attempts) =>
      typeof retryDelay === 'function' ? checkTime("retryDelay's result", retryDelay(attempts)) : retryDelay,
    // The item is left out of the log: it may be large, or private.
    onError: onError ?? ((error) => console.error(error)),
    onGiveUp: onGiveUp ?? rethrow,
  };
}

function backOff(attempts: number): number {
  return Math.min(10 * 2 ** (attempts - 1), 30_000);
}

function rethrow(error: unknown): never {
  throw error;
}
