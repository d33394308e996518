import { Core } from '../semaphore/core.js';
import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import {
  TAKE_OPTIONS,
  type TakeOptions,
  takeTerms,
  TRY_OPTIONS,
  type TryOptions,
  tryTerms,
} from '../semaphore/options.js';
import { checkWeight, turnAwayTooHeavy } from '../semaphore/too-heavy.js';
import { ignore } from '../support/callbacks.js';
import { checkFunction, checkLimit, checkOptions, checkPeriod, checkTime } from '../support/checks.js';
import { Alarm, Clock } from '../support/clock.js';
import { present } from '../support/present.js';
import { closedError } from '../support/wait-errors.js';
import { SlidingWindow } from './sliding-window.js';

/**
 * An exact sliding-window rate: no span of `interval` milliseconds, wherever it starts, holds starts of more than
 * `limit` weight, and nobody waits longer than that needs. `limit: 1` spaces calls evenly.
 *
 * @example
 * ```ts
 * const quota = new RateLimiter({ limit: 2, interval: 50 });
 * await Promise.all([1, 2, 3].map((page) => quota.do(() => console.log('fetching page', page))));
 * ```
 * @category Limiters
 */
export class RateLimiter {
  // A permit comes back one interval after its start: when someone next asks, or by the timer while someone waits.
  readonly #permits = new Core(label('RateLimiter', 'quota', 'time'));
  readonly #window: SlidingWindow;
  readonly #clock = new Clock();
  readonly #alarm = new Alarm(this.#clock, () => this.#catchUp());
  #limit: number;
  #interval: number;
  #pausedUntil: number | undefined;

  static {
    present(this, 'RateLimiter', 'available', 'waiting', 'closed');
  }

  /**
   * @param rate - At most `limit` weight (an integer ≥ 0, or `Infinity`) in any `interval` (finite milliseconds
   * above 0).
   */
  constructor(rate: { limit: number; interval: number }) {
    noteOptions('new RateLimiter', rate, 'limit interval');
    const { limit, interval } = checkOptions(rate, 'rate');
    this.#limit = checkLimit('limit', limit, 0);
    this.#interval = checkPeriod('interval', interval);
    this.#window = new SlidingWindow(interval);
    this.#permits.onChange = () => this.#setAlarm();
  }

  /** The weight that the window has room for now; 0 during a pause. */
  get available(): number {
    this.#catchUp();
    return this.#permits.available;
  }

  /** How many callers are in line. */
  get waiting(): number {
    return this.#permits.waiting;
  }

  /** Whether {@link close} has been called. */
  get closed(): boolean {
    return this.#permits.closed;
  }

  /**
   * Waits its turn, by priority and then arrival, and spends `weight` of the quota. A caller that gives up has
   * spent nothing.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError}, {@link ClosedError}, or `RangeError` for a
   * weight above a limit other than 0.
   * @example
   * ```ts
   * const tokens = new RateLimiter({ limit: 90_000, interval: 60_000 });
   * await tokens.take({ weight: 1_200, timeout: 5_000 });
   * ```
   */
  take(options?: TakeOptions): Promise<void> {
    noteOptions('RateLimiter.take', options, TAKE_OPTIONS);
    try {
      const terms = checkWeight(takeTerms(options, 'take'), this.#limit);
      this.#catchUp();
      return this.#permits.waitOn(this.#charge, terms.weight, terms);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Spends `weight` if that needs no waiting and overtakes nobody. False once closed. Throws `RangeError` for a
   * weight above a limit other than 0.
   *
   * @example
   * ```ts
   * const alerts = new RateLimiter({ limit: 1, interval: 60_000 });
   * for (const text of ['disk full', 'disk still full']) if (alerts.tryTake()) console.log(text); // the first only
   * ```
   */
  tryTake(options?: TryOptions): boolean {
    noteOptions('RateLimiter.tryTake', options, TRY_OPTIONS);
    const terms = checkWeight(tryTerms(options), this.#limit);
    this.#catchUp();
    return this.#permits.tryWith(this.#charge, terms.weight, terms);
  }

  /**
   * {@link take}, in the same order, and then `fn`, which never runs if the caller gives up first. The quota counts
   * from the moment that `fn` has returned its promise: when and how that settles makes no difference.
   *
   * @throws Rejects with what `fn` throws, or as {@link take} does.
   * @example
   * ```ts
   * const quota = new RateLimiter({ limit: 10, interval: 1_000 });
   * const reply = await quota.do(async () => 'pong');
   * ```
   */
  async do<R>(fn: () => R | PromiseLike<R>, options?: TakeOptions): Promise<R> {
    noteOptions('RateLimiter.do', options, TAKE_OPTIONS);
    checkFunction('fn', fn);
    const terms = checkWeight(takeTerms(options, 'do'), this.#limit);
    this.#catchUp();
    await this.#permits.waitOn(ignore, undefined, terms);
    let outcome: R | PromiseLike<R>;
    try {
      outcome = fn();
    } finally {
      // Counted from the grant, synchronous work before or in fn would push two windows' starts together.
      this.#charge(terms.weight);
      this.#setAlarm();
    }
    return await outcome;
  }

  /**
   * Changes the rate, for those in line too. Grants still inside the window keep counting; a longer interval does
   * not recall those that have left it. A limit of 0 pauses; a waiter heavier than any other new limit is rejected
   * with `RangeError`.
   *
   * @example
   * ```ts
   * const quota = new RateLimiter({ limit: 10, interval: 1_000 });
   * quota.configure({ limit: 50 });
   * console.log(quota.available); // 50
   * ```
   */
  configure(rate: { limit?: number | undefined; interval?: number | undefined }): void {
    noteOptions('RateLimiter.configure', rate, 'limit interval');
    const { limit = this.#limit, interval = this.#interval } = checkOptions(rate, 'rate');
    checkLimit('limit', limit, 0);
    checkPeriod('interval', interval);
    turnAwayTooHeavy(this.#permits, this.#limit, limit);
    // The old window is brought up to date with the line held, so that nobody is granted at the old rate.
    const now = this.#clock.now();
    this.#limit = 0;
    this.#catchUp(now);
    this.#window.configure(limit, interval, now);
    this.#limit = limit;
    this.#interval = interval;
    this.#catchUp();
  }

  /** Grants nothing for the next `millis`, as a `Retry-After` header asks. It never shortens a pause. */
  pauseFor(millis: number): void {
    const until = this.#clock.now() + checkTime('millis', millis);
    this.#pausedUntil = Math.max(until, this.#pausedUntil ?? until);
    this.#catchUp();
  }

  /** Rejects those who wait, and later callers, with a {@link ClosedError} caused by `reason`. */
  close(reason?: unknown): void {
    this.#permits.shut(() => closedError('limiter', reason));
  }

  readonly #charge = (weight: number): void => {
    this.#window.charge(weight, this.#clock.now());
  };

  /** Ends a pause that is over, and returns the permits whose interval has passed. */
  #catchUp(now = this.#clock.now()): void {
    if (this.#pausedUntil !== undefined && this.#pausedUntil <= now) this.#pausedUntil = undefined;
    const expired = this.#window.total - this.#window.used(now);
    this.#permits.resize(this.#pausedUntil === undefined ? this.#limit : 0);
    this.#permits.release(expired);
  }

  #setAlarm(): void {
    const isNeeded = this.#permits.waiting > 0 && this.#limit > 0;
    this.#alarm.set(isNeeded ? (this.#pausedUntil ?? this.#window.nextExpiry) : Infinity);
  }
}
