import { checkTime } from '../support/checks.js';

const LONGEST_DELAY = 30_000;

/** The delay after that many attempts: `first`, doubling, at most 30 s. */
export function backOff(first: number, attempts: number): number {
  return Math.min(first * 2 ** (attempts - 1), LONGEST_DELAY);
}

/** A `retryDelay` option as a function whose answers are checked. An answer of `undefined` stands for `byDefault`'s. */
export function toRetryDelay<Rest extends unknown[]>(
  retryDelay: number | ((attempts: number, ...rest: Rest) => number | undefined) | undefined,
  byDefault: (attempts: number) => number,
): (attempts: number, ...rest: Rest) => number {
  if (retryDelay !== undefined && typeof retryDelay !== 'function') checkTime('retryDelay', retryDelay);
  return (attempts, ...rest) => {
    const delay = typeof retryDelay === 'function' ? retryDelay(attempts, ...rest) : retryDelay;
    return delay === undefined ? byDefault(attempts) : checkTime("retryDelay's result", delay);
  };
}
