import type { TakeOptions } from '../semaphore/options.js';
import { checkNumber } from '../support/checks.js';

/**
 * What every class on Redis accepts.
 * @category Options
 */
export interface RedisOptions {
  /** How its keys and channels begin. The default is `'waitline'`. */
  prefix?: string | undefined;
}

/**
 * What the classes that lend something out accept.
 * @category Options
 */
export interface LeaseOptions extends RedisOptions {
  /**
   * Milliseconds until a holder that has gone silent loses what it holds; the default is 30 s. A live holder renews
   * it, so it does not limit the work.
   */
  lease?: number | undefined;
}

/**
 * Options of a wait on Redis. The order is that of arrival at the server, so there is no priority.
 * @category Options
 */
export type RedisTakeOptions = Omit<TakeOptions, 'priority'>;

/** @internal The names in {@link RedisTakeOptions}, for `noteOptions`. */
export const REDIS_TAKE_OPTIONS = 'signal timeout weight';

/** @internal */
export const DEFAULT_LEASE = 30_000;

/** @internal A time that the server will add to its clock, in microseconds too. */
export function checkSpan(name: string, value: unknown, least: '>' | '>=' = '>'): number {
  return checkNumber(
    name,
    value,
    `a number of milliseconds ${least} 0 and at most 1e12`,
    (millis) => millis <= 1e12 && (millis > 0 || (millis === 0 && least === '>=')),
  );
}
