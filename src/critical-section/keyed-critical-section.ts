import { Core } from '../semaphore/core.js';
import { tracingTimeouts } from '../semaphore/give-up.js';
import { hold } from '../semaphore/hold.js';
import { type Label, label } from '../semaphore/label.js';
import { moveToFront } from '../semaphore/line.js';
import { noteOptions, runAs } from '../semaphore/observer.js';
import {
  LOCK_OPTIONS,
  lockTerms,
  PLAIN_TERMS,
  type TakeOptions,
  type Terms,
  type TermsReader,
} from '../semaphore/options.js';
import { acquire, type Permit } from '../semaphore/permit.js';
import { createWaiter } from '../semaphore/waiter.js';
import { identity, ignore } from '../support/callbacks.js';
import { checkFunction, checkIterable, complaint } from '../support/checks.js';
import { KeyTable } from '../support/key-table.js';
import { present } from '../support/present.js';
import { SerialRunner } from '../support/serial-runner.js';

/** Gives one key back, or leaves its line if it was not granted yet. */
type Withdrawal = () => void;

const ALL_KEYS: Label = { owner: 'KeyedCriticalSection', resource: 'its keys' };

/**
 * One fair lock per key. Keys compare as in a `Map`, and a key that nobody holds or awaits costs nothing.
 * It is not re-entrant.
 *
 * @example
 * ```ts
 * const accounts = new KeyedCriticalSection();
 * await Promise.all([
 *   accounts.do('savings', () => console.log('first')),
 *   accounts.do('current', () => console.log('does not wait for savings')),
 * ]);
 * ```
 * @category Locks
 */
export class KeyedCriticalSection<K = string> {
  readonly #label = label('KeyedCriticalSection', 'the lock', 'held');
  readonly #locks = new KeyTable<K, Core>();
  readonly #withdrawals = new SerialRunner();

  static {
    present(this, 'KeyedCriticalSection', 'size');
  }

  /** How many keys are in use. */
  get size(): number {
    return this.#locks.size;
  }

  /** Whether `key` is held, or reserved by a {@link doAll} that waits for its other keys. */
  isLocked(key: K): boolean {
    return this.#locks.get(key) !== undefined;
  }

  /**
   * Waits for `key`, by priority and then arrival, and holds it until `fn` has settled. If the caller gives up
   * first, `fn` never runs.
   *
   * @throws Rejects with what `fn` throws, the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const users = new KeyedCriticalSection<number>();
   * await users.do(7, () => console.log('alone with user 7'), { timeout: 1_000 });
   * ```
   */
  do<R>(key: K, fn: () => R | PromiseLike<R>, options?: Omit<TakeOptions, 'weight'>): Promise<R> {
    noteOptions('KeyedCriticalSection.do', options, LOCK_OPTIONS);
    const lock = this.#lockFor(key);
    const result = hold(lock, fn, options, termsReaderFor(lock), 'do');
    yieldIfOutranked(lock);
    this.#forgetIfFree(key, lock);
    return result;
  }

  /**
   * Waits for `key`, by priority and then arrival, and holds it until the permit is released. A caller that
   * gives up holds nothing.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const files = new KeyedCriticalSection();
   * using permit = await files.acquire('report.csv');
   * ```
   */
  acquire(key: K, options?: Omit<TakeOptions, 'weight'>): Promise<Permit> {
    noteOptions('KeyedCriticalSection.acquire', options, LOCK_OPTIONS);
    const lock = this.#lockFor(key);
    const permit = acquire(lock, options, termsReaderFor(lock), 'acquire');
    yieldIfOutranked(lock);
    this.#forgetIfFree(key, lock);
    return permit;
  }

  /**
   * Holds all of `keys`, given in any order and with repeats, until `fn` has settled. It joins every key's line
   * in one step, by priority and then arrival, so two calls stand in the same order in every line and cannot deadlock.
   * Until it has all its keys, a caller of higher priority goes first at any of them. A caller that gives up lets go of
   * all its keys at once, and `fn` never runs.
   *
   * @throws Rejects with what `fn` throws, the signal's reason, {@link TimeoutError}, or `TypeError` for a bare
   * string, which would lock its characters.
   * @example
   * ```ts
   * const accounts = new KeyedCriticalSection();
   * await accounts.doAll(['savings', 'current'], () => console.log('transfer'));
   * ```
   */
  async doAll<R>(
    keys: Iterable<K>,
    fn: () => R | PromiseLike<R>,
    options?: Omit<TakeOptions, 'weight'>,
  ): Promise<R> {
    noteOptions('KeyedCriticalSection.doAll', options, LOCK_OPTIONS);
    if (typeof keys === 'string') throw new TypeError(complaint('keys', 'a list, not one string', keys));
    checkIterable('keys', keys);
    checkFunction('fn', fn);
    const terms = lockTerms(options, 'doAll');
    const distinctKeys = [...new Set(keys)];

    // Each key that is granted adds a permit, and the last one brings the balance to 1.
    const allHeld = new Core(ALL_KEYS, 1 - distinctKeys.length);
    const keyTerms = { ...PLAIN_TERMS, priority: terms.priority };
    const withdrawals = distinctKeys.map((key) => this.#claim(key, allHeld, keyTerms));
    await new Promise<void>((resolve, reject) => {
      const refuse = tracingTimeouts(terms, resolve, reject);
      const onRefusal = (error: unknown): void => {
        refuse(error);
        this.#withdraw(withdrawals);
      };
      allHeld.join(createWaiter(ignore, undefined, terms, resolve, onRefusal));
    });
    try {
      return await runAs(allHeld, allHeld, fn);
    } finally {
      this.#withdraw(withdrawals);
    }
  }

  #claim(key: K, allHeld: Core, terms: Terms): Withdrawal {
    const lock = this.#lockFor(key);
    const onGrant = (): void => {
      lock.claim = waiter;
      allHeld.release(1);
    };
    const waiter = createWaiter(identity, allHeld, terms, onGrant, ignore);
    lock.join(waiter);
    yieldIfOutranked(lock);
    return () => {
      if (lock.leave(waiter)) return;
      lock.claim = undefined;
      lock.release(1, allHeld);
    };
  }

  /** A released key may go to a caller that has also given up, and so on. Taking them in turn keeps the stack flat. */
  #withdraw(withdrawals: Withdrawal[]): void {
    this.#withdrawals.run(() => {
      for (const withdraw of withdrawals) withdraw();
    });
  }

  #lockFor(key: K): Core {
    return this.#locks.get(key) ?? this.#addLock(key);
  }

  #addLock(key: K): Core {
    const lock = new Core(this.#label, 1);
    lock.key = key;
    lock.onChange = () => this.#forgetIfFree(key, lock);
    this.#locks.add(key, lock);
    return lock;
  }

  // A hand-over is synchronous, so a lock with waiters is never seen free.
  #forgetIfFree(key: K, lock: Core): void {
    if (lock.taken === 0 && this.#locks.get(key) === lock) this.#locks.delete(key);
  }
}

/** Whether the key is reserved for a `doAll` that still waits for others, and has a lower priority than this. */
function isReservedBelow({ claim }: Core, priority: number): boolean {
  return claim !== undefined && claim.terms.priority < priority && (claim.argument as Core).waiting > 0;
}

/**
 * A `doAll` that has not started gives its key up to a newcomer of higher priority, and is next among its equals. If it
 * kept the key, a newcomer that had overtaken it at another one would wait for it for ever, and it for the newcomer.
 */
function yieldIfOutranked(lock: Core): void {
  const { claim } = lock;
  if (claim === undefined || !isReservedBelow(lock, lock.line.first?.terms.priority ?? -Infinity)) return;
  const allHeld = claim.argument as Core;
  allHeld.resize(allHeld.capacity - 1);
  lock.claim = undefined;
  moveToFront(lock.line, lock.join(claim));
  lock.release(1, allHeld);
}

/** A caller gets a reserved key from the line, at once, so even a `timeout` of 0 must let it join. */
function termsReaderFor(lock: Core): TermsReader {
  if (lock.claim === undefined) return lockTerms;
  return (options, method) => {
    const terms = lockTerms(options, method);
    return isReservedBelow(lock, terms.priority) ? { ...terms, timeout: Infinity } : terms;
  };
}
