import { abortReason } from '../support/abort.js';
import { onGiveUp, timeoutError, tracingTimeouts } from './give-up.js';
import type { Label } from './label.js';
import { Line } from './line.js';
import { observer } from './observer.js';
import { PLAIN_TERMS, type TakeOptions, type Terms, type TermsReader } from './options.js';
import { createWaiter, refuse, type Step, type Waiter } from './waiter.js';

/** The two reactions to the promise of a `do`'s function. They release its permits, and pass its outcome on. */
export type Ending = readonly [onResult: <R>(result: R) => R, onError: (error: unknown) => never];

const GRANTED = Promise.resolve();

/**
 * A count of permits and a fair line of waiters: the engine under every primitive. It trusts its arguments, so users
 * never receive one.
 */
export class Core {
  readonly label: Label;
  /** The key that this core serves, in a primitive that has one core for each key. */
  key: unknown;
  /** The place of the `doAll` that has this key, if one has. */
  claim: Waiter | undefined;
  /** Called after permits have come back or the line has changed. */
  onChange: (() => void) | undefined;
  /** The ending that this core's calls of `do` with weight 1 share. */
  plainEnding: Ending | undefined;

  // Primitives read these fields, and change them only through the methods.
  /** Except during `#serve`, the first waiter needs more permits than are available. */
  readonly line = new Line();
  /** Kept apart from `taken`, so that the count stays right when the capacity changes, even to Infinity and back. */
  capacity: number;
  /** The weight granted and not yet released. */
  taken = 0;
  closed = false;

  #serving = false;
  // Set by `seal`. Makes the error for each caller that would otherwise have to wait.
  #refusal: (() => unknown) | undefined;

  constructor(label: Label, capacity = 0) {
    this.label = label;
    this.capacity = capacity;
  }

  get available(): number {
    return Math.max(0, this.capacity - this.taken);
  }

  get waiting(): number {
    return this.line.size;
  }

  /** Whether these terms would be granted right now. A newcomer overtakes only a lower priority. */
  fits({ weight, priority }: Terms): boolean {
    if (weight > this.capacity - this.taken || this.closed) return false;
    return this.line.size === 0 || priority > (this.line.first as Waiter).terms.priority;
  }

  /** {@link fits}, and the signal has not fired. */
  admits(terms: Terms): boolean {
    return this.fits(terms) && !terms.signal?.aborted;
  }

  /** Grants what {@link fits} has allowed, and refunds it if the step throws. */
  grant<A, R>(step: Step<A, R>, argument: A, weight: number, waiter?: Waiter): R {
    this.taken += weight;
    try {
      const result = step(argument);
      observer?.granted(this, weight, argument, result, waiter);
      return result;
    } catch (error) {
      this.release(weight);
      throw error;
    }
  }

  /** Grants only if that needs no waiting. */
  tryWith<A>(step: Step<A, unknown>, argument: A, terms: Terms): boolean {
    if (!this.fits(terms)) return false;
    this.grant(step, argument, terms.weight);
    return true;
  }

  /** Reads the options of a call of `method`, waits for a grant, and settles with the outcome of the step. */
  wait<A, R>(
    step: Step<A, R>,
    argument: A,
    options: TakeOptions | undefined,
    read: TermsReader,
    method: string,
  ): Promise<R> {
    try {
      return this.waitOn(step, argument, read(options, method));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** {@link wait} on terms that have been read. A step that runs at once and throws, throws from here. */
  waitOn<A, R>(step: Step<A, R>, argument: A, terms: Terms): Promise<R> {
    if (!this.admits(terms)) return this.park(createWaiter(step, argument, terms));
    const result = this.grant(step, argument, terms.weight);
    return result === undefined ? (GRANTED as Promise<R>) : Promise.resolve(result);
  }

  /** The promise of a waiter that {@link admits} has not let through. */
  park<R>(waiter: Waiter): Promise<R> {
    return new Promise((resolve, reject) => {
      waiter.resolve = resolve as Waiter['resolve'];
      // Plain terms need none of the checks, and not keeping `reject` makes a long line a seventh smaller.
      if (waiter.terms === PLAIN_TERMS && this.#refusal === undefined) return this.#add(waiter);
      waiter.reject = tracingTimeouts(waiter.terms, resolve, reject);
      this.join(waiter);
    });
  }

  /** Takes a waiter out of the line without settling it. False if it is no longer there. */
  leave(waiter: Waiter): boolean {
    if (waiter.next === undefined && waiter.rank === undefined) return false;
    this.line.remove(waiter);
    this.#serve();
    return true;
  }

  /** Rejects a waiter that is in line, and serves those behind it who now fit. */
  turnAway(waiter: Waiter, error: unknown): void {
    this.line.remove(waiter);
    refuse(waiter, error);
    this.#serve();
  }

  /** `holder` is what the step of the grant returned, where that stands for these permits. */
  release(weight: number, holder?: object): void {
    this.taken -= weight;
    observer?.released(this, weight, holder);
    if (this.line.size > 0) this.#serve();
    else this.onChange?.();
  }

  /** Changes the capacity, below what is taken if need be. */
  resize(capacity: number): void {
    this.capacity = capacity;
    this.#serve();
  }

  /** No more permits will come: those left can be taken, but nobody waits. The first error counts. */
  seal(makeError: () => unknown): void {
    this.#refusal ??= makeError;
    this.#serve();
  }

  /** {@link seal}, and what is left cannot be taken either. */
  shut(makeError: () => unknown): void {
    this.closed = true;
    this.seal(makeError);
  }

  /**
   * {@link wait} without a promise, for a waiter that is not in line. One of its callbacks, which must not throw, is
   * called once and synchronously, perhaps before this returns, unless the waiter leaves first.
   */
  join(waiter: Waiter): Waiter {
    const { terms } = waiter;
    if (terms.signal?.aborted) refuse(waiter, abortReason(terms.signal));
    else if (this.fits(terms)) this.#settle(waiter);
    else if (this.#refusal !== undefined) refuse(waiter, this.#refusal());
    else if (terms.timeout === 0) refuse(waiter, timeoutError(this.label, terms));
    else {
      if (terms.signal !== undefined || terms.timeout < Infinity) {
        waiter.stopWatching = onGiveUp(this.label, terms, (error) => this.turnAway(waiter, error));
      }
      this.#add(waiter);
    }
    return waiter;
  }

  #add(waiter: Waiter): void {
    this.line.add(waiter);
    observer?.joined(this, waiter);
    this.onChange?.();
  }

  /** The one place that decides who is served. */
  #serve(): void {
    // A step may release permits of this same core. The running loop sees them, and the stack stays flat.
    if (this.#serving) return;
    this.#serving = true;
    while (this.line.size > 0 && (this.taken < this.capacity || this.#refusal !== undefined)) {
      const waiter = this.line.first as Waiter;
      const { weight, signal } = waiter.terms;
      const fits = weight <= this.capacity - this.taken && !this.closed;
      // A signal reads as fired before its listeners run, and an earlier listener may be what brought us here.
      const aborted = signal?.aborted;
      // Lighter waiters behind it must wait too, or a heavy one would starve.
      if (!fits && !aborted && this.#refusal === undefined) break;
      this.line.remove(waiter);
      if (aborted) refuse(waiter, abortReason(signal));
      else if (fits) this.#settle(waiter);
      else refuse(waiter, (this.#refusal as () => unknown)());
    }
    this.#serving = false;
    this.onChange?.();
  }

  #settle(waiter: Waiter): void {
    try {
      waiter.resolve(this.grant(waiter.step, waiter.argument, waiter.terms.weight, waiter));
    } catch (error) {
      refuse(waiter, error);
    }
  }
}
