import { Core } from '../semaphore/core.js';
import { hold } from '../semaphore/hold.js';
import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import { LOCK_OPTIONS, lockTerms, PLAIN_TERMS, type TakeOptions } from '../semaphore/options.js';
import { acquire, type Permit, tryAcquire } from '../semaphore/permit.js';
import { complaint, isObject } from '../support/checks.js';
import { present } from '../support/present.js';

/**
 * The least a critical section offers, small enough to implement yourself.
 * @category Locks
 */
export interface ICriticalSection {
  /**
   * Runs `fn` once every earlier call has settled, and settles as `fn` does.
   *
   * @example
   * ```ts
   * import type { ICriticalSection } from 'waitline';
   *
   * const section: ICriticalSection = new CriticalSection();
   * console.log(await section.do(async () => 'alone'));
   * ```
   */
  do<R>(fn: () => R | PromiseLike<R>): Promise<R>;
}

const sectionsByKey = new WeakMap<object, CriticalSection>();

/**
 * A fair lock: one holder at a time. It is not re-entrant: a nested {@link do} waits for its own caller, and
 * its `timeout` is the way out.
 *
 * @example
 * ```ts
 * const section = new CriticalSection();
 * let balance = 0;
 * const deposit = () =>
 *   section.do(async () => {
 *     const before = await Promise.resolve(balance);
 *     balance = before + 1;
 *   });
 * await Promise.all([deposit(), deposit()]); // balance is 2
 * ```
 * @category Locks
 */
export class CriticalSection implements ICriticalSection {
  readonly #permits = new Core(label('CriticalSection', 'the lock', 'held'), 1);

  static {
    present(this, 'CriticalSection', 'locked', 'waiting');
  }

  /**
   * The one section that belongs to an object or function. The key may be frozen, is neither changed nor kept
   * alive, and does not share its prototype's section.
   *
   * @throws `TypeError` for a primitive: use a {@link KeyedCriticalSection} for those.
   * @example
   * ```ts
   * async function save(): Promise<void> {
   *   await CriticalSection.for(save).do(() => console.log('one save at a time'));
   * }
   * await Promise.all([save(), save()]);
   * ```
   */
  static for(key: object): CriticalSection {
    if (!isObject(key)) throw new TypeError(complaint('key', 'an object or a function', key));
    let section = sectionsByKey.get(key);
    if (section === undefined) sectionsByKey.set(key, (section = new CriticalSection()));
    return section;
  }

  /** Whether someone holds the section. */
  get locked(): boolean {
    return this.#permits.taken > 0;
  }

  /** How many callers are in line. */
  get waiting(): number {
    return this.#permits.waiting;
  }

  /**
   * Waits its turn, by priority and then arrival, and holds the section until `fn` has settled. `fn` never
   * starts synchronously, and runs in the caller's async context. If the caller gives up first, it never runs.
   *
   * @throws Rejects with what `fn` throws, the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const section = new CriticalSection();
   * const result = await section.do(async () => 'alone', { timeout: 1_000 });
   * ```
   */
  do<R>(fn: () => R | PromiseLike<R>, options?: Omit<TakeOptions, 'weight'>): Promise<R> {
    noteOptions('CriticalSection.do', options, LOCK_OPTIONS);
    return hold(this.#permits, fn, options, lockTerms, 'do');
  }

  /**
   * Waits its turn, by priority and then arrival, and holds the section until the permit is released. A caller
   * that gives up holds nothing.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const section = new CriticalSection();
   * using permit = await section.acquire();
   * ```
   */
  acquire(options?: Omit<TakeOptions, 'weight'>): Promise<Permit> {
    noteOptions('CriticalSection.acquire', options, LOCK_OPTIONS);
    return acquire(this.#permits, options, lockTerms, 'acquire');
  }

  /** A permit if the section is free, otherwise `undefined`. */
  tryAcquire(): Permit | undefined {
    return tryAcquire(this.#permits, PLAIN_TERMS);
  }
}
