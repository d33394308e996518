import type { WaitOptions } from '../semaphore/options.js';
import type { Permit } from '../semaphore/permit.js';

/**
 * One limit of a {@link Throttle}: on what is held at once or, with an `interval`, on a rate.
 * @category Options
 */
export interface Limit<K = string | number> {
  /** An integer ≥ 0, or `Infinity`; 0 pauses. With `perKey` it can be a function, asked as each call arrives. */
  limit: number | ((key: K) => number);
  /** Makes it a rate: at most `limit` in any span of this many milliseconds, by an exact sliding window. */
  interval?: number | undefined;
  /** Makes the rate a token bucket of this size. It starts full, and refills evenly by `limit` per `interval`. */
  burst?: number | undefined;
  /**
   * When a rate is charged: as the call starts (the default), or when it is released. `'end'` keeps the quota of a
   * server that counts arrivals, whatever the network does.
   */
  from?: 'start' | 'end' | undefined;
  /** Whether each key has this limit to itself. */
  perKey?: boolean | undefined;
}

/**
 * How one limit of a {@link Throttle} stands, for one key.
 * @category Limiters
 */
export interface LimitStatus {
  /** As configured. Of a function, its answer for this key. */
  limit: number;
  /** As configured; `undefined` for a limit on what is held at once. */
  interval: number | undefined;
  /** As configured; `undefined` unless the rate is a token bucket. */
  burst: number | undefined;
  /** The whole weight that there is room for now; 0 during a pause. */
  remaining: number;
  /**
   * Milliseconds until time alone raises `remaining`. It is 0 if nothing counts, and `Infinity` if only a release
   * will, or the limit is 0.
   */
  reset: number;
}

/**
 * What a call takes from each limit, by name: integers ≥ 0, by default 1. With 0 it takes nothing from that limit,
 * but still waits its turn.
 * @category Options
 */
export type Weights<Name extends string> = { [N in Name]?: number | undefined };

/**
 * Whose call it is, what it takes, and how urgent it is.
 * @category Options
 */
export interface ThrottleTryOptions<Name extends string, K> {
  /** The line to wait in, and whose own limits apply. Keys compare as in a `Map`. A `perKey` limit needs one. */
  key?: K | undefined;
  /** What the call takes from each limit. */
  weights?: Weights<Name> | undefined;
  /** Higher goes first, within a key and between keys. Any finite number; the default is 0. */
  priority?: number | undefined;
}

/**
 * Everything that a wait at a {@link Throttle} accepts.
 * @category Options
 */
export interface ThrottleOptions<Name extends string, K> extends ThrottleTryOptions<Name, K>, WaitOptions {
  /** Rejects with {@link OverflowError} a call that would have to wait while this many with its key already do. */
  maxWaiting?: number | undefined;
}

/**
 * A call that a {@link Throttle} has let through. Release it, also where all limits are rates.
 * @category Limiters
 */
export interface ThrottlePermit<Name extends string> extends Permit {
  /**
   * Replaces the named weights with what the call really costs. What is held changes at once. Of what is already
   * charged, a smaller weight leaves the rate as if it had been charged from the start, and an excess is charged as
   * of now. That may exceed a limit, and later callers then wait until the rate has room again.
   * @throws {@link ClosedError} once the permit is released.
   */
  adjust(weights: Weights<Name>): void;
}
