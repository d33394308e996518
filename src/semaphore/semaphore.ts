import { ignore } from '../support/callbacks.js';
import { checkCount, checkLimit, checkOptions, checkTime, complaint } from '../support/checks.js';
import { present } from '../support/present.js';
import { closedError, TimeoutError } from '../support/wait-errors.js';
import { Core } from './core.js';
import { hold } from './hold.js';
import { label } from './label.js';
import { noteOptions } from './observer.js';
import {
  PLAIN_TERMS,
  TAKE_OPTIONS,
  type TakeOptions,
  takeTerms,
  TRY_OPTIONS,
  type TryOptions,
  tryTerms,
} from './options.js';
import { acquire, type Permit, tryAcquire } from './permit.js';

/**
 * The least a semaphore offers, small enough to implement yourself.
 * @category Semaphores
 */
export interface ISemaphore {
  /**
   * Waits for a permit and takes it.
   *
   * @example
   * ```ts
   * import type { ISemaphore } from 'waitline';
   *
   * const ready: ISemaphore = new Semaphore();
   * setTimeout(() => ready.free(), 10);
   * await ready.take();
   * ```
   */
  take(): Promise<void>;
  /** Takes a permit if that needs no waiting, and tells whether it did. */
  tryTake(): boolean;
  /**
   * Waits up to `millis` for a permit, and tells whether it took one.
   *
   * @example
   * ```ts
   * import type { ISemaphore } from 'waitline';
   *
   * const ready: ISemaphore = new Semaphore();
   * console.log(await ready.tryTakeWithin(10)); // false
   * ```
   */
  tryTakeWithin(millis: number): Promise<boolean>;
  /** Adds a permit. */
  free(): void;
}

/**
 * A count of permits, and a fair line of callers who wait for them: higher priority first, then order of
 * arrival. A weight is granted whole, and those behind a heavy waiter wait for it.
 *
 * @example
 * ```ts
 * const connections = new Semaphore(2);
 * await Promise.all(['a', 'b', 'c'].map((name) => connections.do(() => console.log(name))));
 * ```
 * @category Semaphores
 */
export class Semaphore implements ISemaphore {
  readonly #core: Core;

  static {
    present(this, 'Semaphore', 'available', 'waiting', 'closed');
  }

  /** @param permits - How many there are to begin with: an integer ≥ 0, or `Infinity`. */
  constructor(permits = 0) {
    this.#core = new Core(label('Semaphore', 'a permit', 'signal'), checkLimit('permits', permits, 0));
  }

  /** Permits that nobody holds. It can be above 0 while a heavier caller waits. */
  get available(): number {
    return this.#core.available;
  }

  /** How many callers are in line. */
  get waiting(): number {
    return this.#core.waiting;
  }

  /** Whether {@link close} has been called. */
  get closed(): boolean {
    return this.#core.closed;
  }

  /**
   * Waits its turn, by priority and then arrival, and takes `weight` permits. Give them back with {@link free}.
   * A caller that gives up has taken nothing; once granted, a later abort changes nothing.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError} or {@link ClosedError}.
   * @example
   * ```ts
   * const ready = new Semaphore();
   * setTimeout(() => ready.free(), 10);
   * await ready.take({ timeout: 5_000 });
   * ```
   */
  take(options?: TakeOptions): Promise<void> {
    // With no terms to read, this costs little more than the await.
    if (options === undefined) return this.#core.waitOn(ignore, undefined, PLAIN_TERMS);
    noteOptions('Semaphore.take', options, TAKE_OPTIONS);
    return this.#core.wait(ignore, undefined, options, takeTerms, 'take');
  }

  /**
   * Takes `weight` permits if they are there and nobody of equal or higher priority waits. False once closed.
   *
   * @example
   * ```ts
   * const credits = new Semaphore(3);
   * console.log(credits.tryTake({ weight: 2 })); // true
   * console.log(credits.tryTake({ weight: 2 })); // false: one is left
   * ```
   */
  tryTake(options?: TryOptions): boolean {
    noteOptions('Semaphore.tryTake', options, TRY_OPTIONS);
    return this.#core.tryWith(ignore, undefined, tryTerms(options));
  }

  /**
   * {@link take}, in the same line, but it answers `false` when `millis` pass first. It has then taken nothing.
   *
   * @throws Rejects with the signal's reason or {@link ClosedError}.
   * @example
   * ```ts
   * const semaphore = new Semaphore();
   * if (!(await semaphore.tryTakeWithin(10))) console.log('busy');
   * ```
   */
  async tryTakeWithin(millis: number, options: Omit<TakeOptions, 'timeout'> = {}): Promise<boolean> {
    noteOptions('Semaphore.tryTakeWithin', options, 'signal weight priority');
    const { signal, weight, priority } = checkOptions(options);
    try {
      await this.take({ signal, weight, priority, timeout: checkTime('millis', millis) });
      return true;
    } catch (error) {
      // A signal's reason may be some other wait's TimeoutError.
      if (error instanceof TimeoutError && error !== signal?.reason) return false;
      throw error;
    }
  }

  /** Adds `weight` permits and serves whoever now fits. It needs no earlier take: a semaphore also signals. */
  free(weight = 1): void {
    if (weight !== 1) checkCount('weight', weight);
    const { available } = this.#core;
    if (!Number.isSafeInteger(available + weight) && available < Infinity) {
      throw new RangeError(complaint('weight', 'small enough to keep the count a safe integer', weight));
    }
    this.#core.release(weight);
  }

  /**
   * {@link take}, in the same line and as safe to cancel, but it hands over a {@link Permit}, which cannot be
   * given back twice.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError} or {@link ClosedError}.
   * @example
   * ```ts
   * const megabytes = new Semaphore(512);
   * {
   *   using permit = await megabytes.acquire({ weight: 100 });
   *   console.log(megabytes.available); // 412
   * }
   * ```
   */
  acquire(options?: TakeOptions): Promise<Permit> {
    noteOptions('Semaphore.acquire', options, TAKE_OPTIONS);
    return acquire(this.#core, options, takeTerms, 'acquire');
  }

  /**
   * {@link tryTake}, but it hands over a {@link Permit}, or `undefined`.
   *
   * @example
   * ```ts
   * const megabytes = new Semaphore(512);
   * using permit = megabytes.tryAcquire({ weight: 100 });
   * console.log(permit ? 'decoding' : 'no memory to spare');
   * ```
   */
  tryAcquire(options?: TryOptions): Permit | undefined {
    noteOptions('Semaphore.tryAcquire', options, TRY_OPTIONS);
    return tryAcquire(this.#core, tryTerms(options));
  }

  /**
   * Waits its turn, by priority and then arrival, and holds `weight` permits until `fn` has settled. `fn` never
   * starts synchronously, and runs in the caller's async context. If the caller gives up first, it never runs;
   * `signal` and `timeout` do not interrupt it.
   *
   * @throws Rejects with what `fn` throws, the signal's reason, {@link TimeoutError} or {@link ClosedError}.
   * @example
   * ```ts
   * const workers = new Semaphore(4);
   * const answer = await workers.do(async () => 42, { priority: 1, timeout: 1_000 });
   * ```
   */
  do<R>(fn: () => R | PromiseLike<R>, options?: TakeOptions): Promise<R> {
    noteOptions('Semaphore.do', options, TAKE_OPTIONS);
    return hold(this.#core, fn, options, takeTerms, 'do');
  }

  /**
   * Rejects those who wait, and later callers, with a {@link ClosedError} whose `cause` is `reason`. Holders
   * finish undisturbed. A second call does nothing.
   */
  close(reason?: unknown): void {
    this.#core.shut(() => closedError('semaphore', reason));
  }
}
