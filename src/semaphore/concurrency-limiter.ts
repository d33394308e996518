import { checkLimit } from '../support/checks.js';
import { present } from '../support/present.js';
import { closedError } from '../support/wait-errors.js';
import { Condition } from './condition.js';
import { Core } from './core.js';
import { hold } from './hold.js';
import { label } from './label.js';
import { noteOptions } from './observer.js';
import {
  TAKE_OPTIONS,
  type TakeOptions,
  takeTerms,
  type TermsReader,
  TRY_OPTIONS,
  type TryOptions,
  tryTerms,
  WAIT_OPTIONS,
  type WaitOptions,
} from './options.js';
import { acquire, type Permit, tryAcquire } from './permit.js';
import { checkWeight, turnAwayTooHeavy } from './too-heavy.js';

/**
 * Limits how much runs at once. Unlike a {@link Semaphore} it knows its capacity, so it cannot be
 * over-released, can tell when it is idle, and can change its limit under load.
 *
 * @example
 * ```ts
 * const limiter = new ConcurrencyLimiter(2);
 * const lengths = await Promise.all(['a', 'bb', 'ccc'].map((text) => limiter.do(() => text.length)));
 * ```
 * @category Limiters
 */
export class ConcurrencyLimiter {
  readonly #permits = new Core(label('ConcurrencyLimiter', 'a permit', 'held'));
  readonly #idle = new Condition(
    'ConcurrencyLimiter',
    () => this.running === 0 && this.waiting === 0,
    'idle',
  );
  readonly #readTerms: TermsReader = (options, method) =>
    checkWeight(takeTerms(options, method), this.#permits.capacity);

  static {
    present(this, 'ConcurrencyLimiter', 'limit', 'running', 'waiting', 'closed');
  }

  /** @param limit - The most weight held at once: an integer ≥ 0, or `Infinity`. */
  constructor(limit: number) {
    this.#setLimit(limit);
    this.#permits.onChange = () => this.#idle.check();
  }

  /** The most weight held at once. */
  get limit(): number {
    return this.#permits.capacity;
  }

  /**
   * Raising it starts waiters at once; lowering it evicts no holder; 0 pauses.
   * A waiter heavier than a new limit other than 0 is rejected with `RangeError`.
   */
  set limit(limit: number) {
    this.#setLimit(limit);
  }

  /** The weight now held. It can be above a limit that was just lowered. */
  get running(): number {
    return this.#permits.taken;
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
   * Waits its turn, by priority and then arrival, and holds `weight` until the permit is released. A caller
   * that gives up holds nothing.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError}, {@link ClosedError}, or `RangeError` for a
   * weight above the limit.
   * @example
   * ```ts
   * const limiter = new ConcurrencyLimiter(8);
   * using permit = await limiter.acquire({ weight: 3 });
   * ```
   */
  acquire(options?: TakeOptions): Promise<Permit> {
    noteOptions('ConcurrencyLimiter.acquire', options, TAKE_OPTIONS);
    return acquire(this.#permits, options, this.#readTerms, 'acquire');
  }

  /**
   * A permit, if that needs no waiting and overtakes nobody. Throws `RangeError` for a weight above the limit.
   *
   * @example
   * ```ts
   * const limiter = new ConcurrencyLimiter(8);
   * using permit = limiter.tryAcquire({ weight: 3 });
   * console.log(permit ? 'running' : 'too busy');
   * ```
   */
  tryAcquire(options?: TryOptions): Permit | undefined {
    noteOptions('ConcurrencyLimiter.tryAcquire', options, TRY_OPTIONS);
    return tryAcquire(this.#permits, checkWeight(tryTerms(options), this.#permits.capacity));
  }

  /**
   * Waits its turn, by priority and then arrival, and holds `weight` until `fn` has settled. If the caller gives
   * up first, `fn` never runs.
   *
   * @throws Rejects with what `fn` throws, or as {@link acquire} does.
   * @example
   * ```ts
   * const limiter = new ConcurrencyLimiter(8);
   * await limiter.do(() => console.log('running'), { timeout: 1_000 });
   * ```
   */
  do<R>(fn: () => R | PromiseLike<R>, options?: TakeOptions): Promise<R> {
    noteOptions('ConcurrencyLimiter.do', options, TAKE_OPTIONS);
    return hold(this.#permits, fn, options, this.#readTerms, 'do');
  }

  /**
   * Waits until nothing runs and nobody waits. All who wait for that are answered together, also after
   * {@link close}, and giving up disturbs no task.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const limiter = new ConcurrencyLimiter(8);
   * void limiter.do(() => console.log('last task'));
   * await limiter.idle({ timeout: 30_000 });
   * ```
   */
  idle(options?: WaitOptions): Promise<void> {
    noteOptions('ConcurrencyLimiter.idle', options, WAIT_OPTIONS);
    return this.#idle.wait(options);
  }

  /** Rejects those who wait, and later callers, with a {@link ClosedError} caused by `reason`. Holders finish. */
  close(reason?: unknown): void {
    this.#permits.shut(() => closedError('limiter', reason));
  }

  #setLimit(limit: number): void {
    turnAwayTooHeavy(this.#permits, this.#permits.capacity, checkLimit('limit', limit, 0));
    this.#permits.resize(limit);
  }
}
