import { noteOptions } from '../semaphore/observer.js';
import { WAIT_OPTIONS, type WaitOptions, waitTerms } from '../semaphore/options.js';
import { checkOptions } from '../support/checks.js';
import { present } from '../support/present.js';
import type { RedisClient } from './connection/client.js';
import { closeOnDispose } from './disposable.js';
import type { Lease } from './line/lease.js';
import { Lock } from './lock.js';
import type { LeaseOptions } from './options.js';

/**
 * A fair lock, shared by every process that uses the same name. It is not re-entrant. If its holder dies, it is free
 * again after one lease.
 *
 * @example
 * ```ts
 * await using migrations = new RedisCriticalSection(redis, 'migrations');
 * await migrations.do(({ token }) => console.log('alone, with fencing token', token));
 * ```
 * @category Locks
 */
export class RedisCriticalSection implements AsyncDisposable {
  readonly #lock: Lock;

  /** The same as {@link close}, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    present(this, 'RedisCriticalSection');
    closeOnDispose(this.prototype);
  }

  /**
   * @param client - Your ioredis or node-redis client.
   * @param name - Any text. Sections with the same name and prefix are one lock.
   * @param options - The lease, and the prefix of the keys.
   */
  constructor(client: RedisClient, name: string, options: LeaseOptions = {}) {
    noteOptions('new RedisCriticalSection', options, 'prefix lease');
    const { prefix, lease } = checkOptions(options);
    this.#lock = new Lock(client, {
      owner: 'RedisCriticalSection',
      kind: 'section',
      name,
      prefix,
      lease,
      limit: 1,
      readTerms: waitTerms,
    });
  }

  /**
   * Waits its turn, by arrival at the server and through any outage, and holds the section until the lease is
   * released. A caller that gives up holds nothing.
   *
   * @throws Rejects as {@link RedisSemaphore.acquire} does.
   * @example
   * ```ts
   * await using report = new RedisCriticalSection(redis, 'report');
   * await using lease = await report.acquire({ timeout: 5_000 });
   * ```
   */
  acquire(options?: WaitOptions): Promise<Lease> {
    noteOptions('RedisCriticalSection.acquire', options, WAIT_OPTIONS);
    return this.#lock.acquire(options);
  }

  /**
   * A lease if the section is free and nobody waits. `undefined` once closed.
   * @throws Rejects as {@link RedisSemaphore.tryAcquireAsync} does.
   * @example
   * ```ts
   * await using cleanUp = new RedisCriticalSection(redis, 'clean-up');
   * await using lease = await cleanUp.tryAcquireAsync({ timeout: 1_000 });
   * console.log(lease ? 'cleaning up' : 'another process is at it');
   * ```
   */
  tryAcquireAsync(options?: WaitOptions): Promise<Lease | undefined> {
    noteOptions('RedisCriticalSection.tryAcquireAsync', options, WAIT_OPTIONS);
    return this.#lock.tryAcquire(options);
  }

  /**
   * {@link acquire}, in the same line and as safe to cancel, held until `fn` has settled.
   *
   * @throws Rejects as {@link RedisSemaphore.do} does.
   * @example
   * ```ts
   * await using report = new RedisCriticalSection(redis, 'report');
   * console.log(await report.do(async () => 'written'));
   * ```
   */
  do<R>(fn: (lease: Lease) => R | PromiseLike<R>, options?: WaitOptions): Promise<R> {
    noteOptions('RedisCriticalSection.do', options, WAIT_OPTIONS);
    return this.#lock.do(fn, options);
  }

  /**
   * As {@link RedisSemaphore.close}.
   * @example
   * ```ts
   * const report = new RedisCriticalSection(redis, 'report');
   * await report.do(() => console.log('written'));
   * await report.close(); // before you close the client
   * ```
   */
  close(): Promise<void> {
    return this.#lock.close();
  }
}
