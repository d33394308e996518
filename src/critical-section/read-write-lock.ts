import { type TermsReader, toTerms, type WaitOptions, waitTerms } from '../semaphore/options.js';
import type { Permit } from '../semaphore/permit.js';
import { Semaphore } from '../semaphore/semaphore.js';
import { checkOptions } from '../support/checks.js';

// A reader takes one permit and a writer takes them all.
const ALL_PERMITS = Number.MAX_SAFE_INTEGER;

const writeTerms: TermsReader = (options = {}) => toTerms(checkOptions(options), ALL_PERMITS);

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
  readonly #permits = new Semaphore(ALL_PERMITS);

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
    return this.#permits.hold(fn, options, waitTerms);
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
    return this.#permits.hold(fn, options, writeTerms);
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
    return this.#permits.permit(options, waitTerms);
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
    return this.#permits.permit(options, writeTerms);
  }
}
