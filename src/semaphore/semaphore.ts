import { onAbort } from '../support/abort.js';
import { identity, ignore } from '../support/callbacks.js';
import {
  checkCount,
  checkFunction,
  checkLimit,
  checkOptions,
  checkTime,
  complaint,
} from '../support/checks.js';
import { closedError, TimeoutError, timeoutError } from '../support/wait-errors.js';
import { startTimer } from '../support/timer.js';
import { runHold } from './hold.js';
import { Line } from './line.js';
import {
  PLAIN_TERMS,
  type TakeOptions,
  takeTerms,
  type Terms,
  type TermsReader,
  tooHeavy,
  type TryOptions,
  tryTerms,
} from './options.js';
import { HeldPermit, type Permit } from './permit.js';
import { createWaiter, refuse, type Step, type Waiter } from './waiter.js';

/**
 * The least a semaphore offers, small enough to implement yourself.
 * @category Semaphores
 */
export interface ISemaphore {
  /** Waits for a permit and takes it. */
  take(): Promise<void>;
  /** Takes a permit if that needs no waiting, and tells whether it did. */
  tryTake(): boolean;
  /** Waits up to `millis` for a permit, and tells whether it took one. */
  tryTakeWithin(millis: number): Promise<boolean>;
  /** Adds a permit. */
  free(): void;
}

const GRANTED = Promise.resolve();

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
  // The balance is capacity - taken. Apart, they survive a capacity that changes, even through Infinity.
  #capacity: number;
  #taken = 0;
  #heaviest = Infinity;
  // Outside #serve, the first in line never fits the balance.
  readonly #line = new Line();
  #serving = false;
  #closed = false;
  // Once set, nobody waits: it makes the error for whoever would have to.
  #refusal: (() => unknown) | undefined;
  #releaseOne: (() => void) | undefined;

  /** @internal Called after permits have come back or the line has changed. */
  onChange: (() => void) | undefined;

  /** @param permits - How many there are to begin with: an integer ≥ 0, or `Infinity`. */
  constructor(permits = 0) {
    this.#capacity = checkLimit('permits', permits, 0);
  }

  /** Permits that nobody holds. It can be above 0 while a heavier caller waits. */
  get available(): number {
    return Math.max(0, this.#capacity - this.#taken);
  }

  /** How many callers are in line. */
  get waiting(): number {
    return this.#line.size;
  }

  /** Whether {@link close} has been called. */
  get closed(): boolean {
    return this.#closed;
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
    if (options !== undefined) return this.wait(ignore, undefined, options, takeTerms);
    // With no terms to read and no step to call, this costs little more than the await.
    if (!this.fits(PLAIN_TERMS)) return this.#promise(ignore, undefined, PLAIN_TERMS);
    this.#taken++;
    return GRANTED;
  }

  /** Takes `weight` permits if they are there and nobody of equal or higher priority waits. False once closed. */
  tryTake(options?: TryOptions): boolean {
    return this.tryWith(ignore, undefined, tryTerms(options));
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
    if (this.#capacity - this.#taken > Number.MAX_SAFE_INTEGER - weight && this.#capacity < Infinity) {
      throw new RangeError(complaint('weight', 'small enough to keep the count a safe integer', weight));
    }
    this.release(weight);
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
    return this.permit(options, takeTerms);
  }

  /** {@link tryTake}, but it hands over a {@link Permit}, or `undefined`. */
  tryAcquire(options?: TryOptions): Permit | undefined {
    const terms = tryTerms(options);
    return this.tryWith(ignore, undefined, terms) ? new HeldPermit(this, terms.weight) : undefined;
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
    return this.hold(fn, options, takeTerms);
  }

  /**
   * Rejects those who wait, and later callers, with a {@link ClosedError} whose `cause` is `reason`. Holders
   * finish undisturbed. A second call does nothing.
   */
  close(reason?: unknown): void {
    this.shut(() => closedError('semaphore', reason));
  }

  // What follows is the interface that the other primitives are built on.

  /** @internal The weight granted and not yet released. */
  get taken(): number {
    return this.#taken;
  }

  /** @internal Whether these terms would be granted right now. */
  fits({ weight, priority }: Terms): boolean {
    if (weight > this.#capacity - this.#taken || this.#closed) return false;
    return this.#line.size === 0 || priority > (this.#line.first as Waiter).terms.priority;
  }

  /** @internal {@link fits}, and the signal has not fired. */
  admits(terms: Terms): boolean {
    return this.fits(terms) && !terms.signal?.aborted;
  }

  /** @internal Grants what {@link fits} has allowed, and refunds it if the step throws. */
  grant<A, R>(step: Step<A, R>, argument: A, weight: number): R {
    this.#taken += weight;
    try {
      return step(argument);
    } catch (error) {
      this.release(weight);
      throw error;
    }
  }

  /** @internal Grants only if that needs no waiting. */
  tryWith<A>(step: Step<A, unknown>, argument: A, terms: Terms): boolean {
    if (terms.weight > this.#heaviest) throw tooHeavy(terms, this.#heaviest);
    if (!this.fits(terms)) return false;
    this.grant(step, argument, terms.weight);
    return true;
  }

  /** @internal Waits for a grant, and settles with the outcome of the step. */
  wait<A, R>(step: Step<A, R>, argument: A, options: TakeOptions | undefined, read: TermsReader): Promise<R> {
    try {
      return this.#wait(step, argument, read(options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** @internal `acquire`, for a front with options of its own. */
  permit(options: TakeOptions | undefined, read: TermsReader): Promise<Permit> {
    try {
      const terms = read(options);
      return this.#wait((weight) => new HeldPermit(this, weight), terms.weight, terms);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** @internal `do`, for a front with options of its own. */
  hold<R>(fn: () => R | PromiseLike<R>, options: TakeOptions | undefined, read: TermsReader): Promise<R> {
    try {
      checkFunction('fn', fn);
      const terms = read(options);
      const hold = { then: undefined, fn, release: this.#releaser(terms.weight) };
      // A reaction runs in the async context that it was registered in, which here is the caller's.
      return this.#wait(identity, hold, terms).then(runHold);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * @internal {@link wait} without a promise. One of the callbacks, which must not throw, is called once and
   * synchronously, perhaps before this returns, unless the waiter leaves first.
   */
  join<A, R>(
    step: Step<A, R>,
    argument: A,
    terms: Terms,
    resolve: (result: R) => void,
    reject: (error: unknown) => void,
  ): Waiter {
    const waiter = createWaiter(step, argument, terms, resolve, reject);
    if (terms.weight > this.#heaviest) reject(tooHeavy(terms, this.#heaviest));
    else if (terms.signal?.aborted) reject(terms.signal.reason);
    else if (this.fits(terms)) this.#settle(waiter);
    else if (this.#refusal !== undefined) reject(this.#refusal());
    else if (terms.timeout === 0) reject(timeoutError(0));
    else {
      this.#line.add(waiter);
      if (terms.signal !== undefined || terms.timeout < Infinity) this.#watch(waiter);
      this.onChange?.();
    }
    return waiter;
  }

  /** @internal Takes a waiter out of the line without settling it. False if it is no longer there. */
  leave(waiter: Waiter): boolean {
    if (!this.#line.has(waiter)) return false;
    this.#line.remove(waiter);
    this.#serve();
    return true;
  }

  /** @internal `free` without the checks. */
  release(weight: number): void {
    this.#taken -= weight;
    if (this.#line.size > 0) this.#serve();
    else this.onChange?.();
  }

  /**
   * @internal Changes the capacity, below what is taken if need be. From now on a weight above `limit` is
   * refused, in line or on arrival, unless `limit` is 0.
   */
  resize(capacity: number, limit = 0): void {
    const heaviestBefore = this.#heaviest;
    this.#capacity = capacity;
    this.#heaviest = limit || Infinity;
    if (this.#heaviest < heaviestBefore) {
      for (const waiter of this.#line.toArray()) {
        if (waiter.terms.weight <= this.#heaviest) continue;
        this.#line.remove(waiter);
        refuse(waiter, tooHeavy(waiter.terms, limit));
      }
    }
    this.#serve();
  }

  /** @internal No more permits will come: those left can be taken, but nobody waits. The first error counts. */
  seal(makeError: () => unknown): void {
    this.#refusal ??= makeError;
    this.#serve();
  }

  /** @internal `close` with a given error. */
  shut(makeError: () => unknown): void {
    this.#closed = true;
    this.seal(makeError);
  }

  #wait<A, R>(step: Step<A, R>, argument: A, terms: Terms): Promise<R> {
    if (!this.admits(terms)) return this.#promise(step, argument, terms);
    const result = this.grant(step, argument, terms.weight);
    return result === undefined ? (GRANTED as Promise<R>) : Promise.resolve(result);
  }

  #promise<A, R>(step: Step<A, R>, argument: A, terms: Terms): Promise<R> {
    if (terms !== PLAIN_TERMS || this.#refusal !== undefined) {
      return new Promise((resolve, reject) => this.join(step, argument, terms, resolve, reject));
    }
    // Plain terms need none of join's checks, and not keeping `reject` makes a long line a seventh smaller.
    return new Promise((resolve) => {
      this.#line.add(createWaiter(step, argument, terms, resolve));
      this.onChange?.();
    });
  }

  #releaser(weight: number): () => void {
    return weight === 1 ? (this.#releaseOne ??= this.release.bind(this, 1)) : this.release.bind(this, weight);
  }

  /** The one place that decides who is served. */
  #serve(): void {
    // A step may release permits of this same semaphore. The running loop sees them, and the stack stays flat.
    if (this.#serving) return;
    this.#serving = true;
    while (this.#line.size > 0 && (this.#taken < this.#capacity || this.#refusal !== undefined)) {
      const waiter = this.#line.first as Waiter;
      const { weight, signal } = waiter.terms;
      const fits = weight <= this.#capacity - this.#taken && !this.#closed;
      // A signal reads as fired before its listeners run, and an earlier listener may be what brought us here.
      const aborted = signal?.aborted;
      if (!fits && !aborted && this.#refusal === undefined) break;
      this.#line.remove(waiter);
      if (aborted) refuse(waiter, signal.reason);
      else if (fits) this.#settle(waiter);
      else refuse(waiter, (this.#refusal as () => unknown)());
    }
    this.#serving = false;
    this.onChange?.();
  }

  #settle(waiter: Waiter): void {
    try {
      waiter.resolve(this.grant(waiter.step, waiter.argument, waiter.terms.weight));
    } catch (error) {
      refuse(waiter, error);
    }
  }

  #watch(waiter: Waiter): void {
    const { signal, timeout } = waiter.terms;
    const giveUp = (error: unknown): void => {
      this.#line.remove(waiter);
      refuse(waiter, error);
      this.#serve();
    };
    const stopListening = onAbort(signal, () => giveUp(signal?.reason));
    const stopTimer = startTimer(timeout, () => giveUp(timeoutError(timeout)));
    waiter.stopWatching = () => {
      stopListening();
      stopTimer();
    };
  }
}
