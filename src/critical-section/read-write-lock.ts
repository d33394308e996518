import { Core } from '../semaphore/core.js';
import { hold } from '../semaphore/hold.js';
import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import {
  type TermsReader,
  toTerms,
  WAIT_OPTIONS,
  type WaitOptions,
  waitTerms,
} from '../semaphore/options.js';
import { acquire, type Permit } from '../semaphore/permit.js';
import { checkOptions } from '../support/checks.js';
import { present } from '../support/present.js';

// A reader takes one permit and a writer takes them all.
const ALL_PERMITS = Number.MAX_SAFE_INTEGER;

const writeTerms: TermsReader = (options = {}, method) => toTerms(checkOptions(options), method, ALL_PERMITS);

/**
 * Many readers or one writer, served in order of arrival, so that neither side starves. It is not re-entrant,
 * and a reader cannot upgrade: a nested call waits behind any writer that is in line.
 *
 * @example
 * ```ts
 * const lock = new ReadWriteLock();
 * const settings = new Map<string, string>();
 * await lock.write(() => settings.set('theme', 'dark'));
 * console.log(await lock.read(() => settings.get('theme')));
 * ```
 * @category Locks
 */
export class ReadWriteLock {
  readonly #permits = new Core(label('ReadWriteLock', 'the lock', 'held'), ALL_PERMITS);

  static {
    present(this, 'ReadWriteLock', 'readers', 'writing', 'waiting');
  }

  /** How many readers hold the lock. */
  get readers(): number {
    return this.writing ? 0 : this.#permits.taken;
  }

  /** Whether a writer holds the lock. */
  get writing(): boolean {
    return this.#permits.taken === ALL_PERMITS;
  }

  /** How many callers are in line, readers and writers together. */
  get waiting(): number {
    return this.#permits.waiting;
  }

  /**
   * Waits for the writers that came earlier, and shares the lock until `fn` has settled. If the caller gives up
   * first, `fn` never runs.
   *
   * @throws Rejects with what `fn` throws, the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const lock = new ReadWriteLock();
   * await Promise.all([lock.read(() => 'side'), lock.read(() => 'by side')]);
   * ```
   */
  read<R>(fn: () => R | PromiseLike<R>, options?: WaitOptions): Promise<R> {
    noteOptions('ReadWriteLock.read', options, WAIT_OPTIONS);
    return hold(this.#permits, fn, options, waitTerms, 'read');
  }

  /**
   * Waits for everyone who came earlier, and holds the lock alone until `fn` has settled. If the caller gives up
   * first, `fn` never runs and the readers behind it move up.
   *
   * @throws Rejects with what `fn` throws, the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const lock = new ReadWriteLock();
   * await lock.write(() => console.log('alone'), { timeout: 1_000 });
   * ```
   */
  write<R>(fn: () => R | PromiseLike<R>, options?: WaitOptions): Promise<R> {
    noteOptions('ReadWriteLock.write', options, WAIT_OPTIONS);
    return hold(this.#permits, fn, options, writeTerms, 'write');
  }

  /**
   * {@link read}, in the same order and as safe to cancel, but held until the permit is released.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const lock = new ReadWriteLock();
   * using reading = await lock.acquireRead();
   * ```
   */
  acquireRead(options?: WaitOptions): Promise<Permit> {
    noteOptions('ReadWriteLock.acquireRead', options, WAIT_OPTIONS);
    return acquire(this.#permits, options, waitTerms, 'acquireRead');
  }

  /**
   * {@link write}, in the same order and as safe to cancel, but held until the permit is released.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const lock = new ReadWriteLock();
   * using writing = await lock.acquireWrite();
   * ```
   */
  acquireWrite(options?: WaitOptions): Promise<Permit> {
    noteOptions('ReadWriteLock.acquireWrite', options, WAIT_OPTIONS);
    return acquire(this.#permits, options, writeTerms, 'acquireWrite');
  }
}
