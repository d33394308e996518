import { noteOptions } from '../semaphore/observer.js';
import { takeTerms, tryTerms } from '../semaphore/options.js';
import { checkLimit, checkOptions } from '../support/checks.js';
import { present } from '../support/present.js';
import type { RedisClient } from './connection/client.js';
import { closeOnDispose } from './disposable.js';
import type { Lease } from './line/lease.js';
import { Lock } from './lock.js';
import { type LeaseOptions, REDIS_TAKE_OPTIONS, type RedisTakeOptions } from './options.js';

/**
 * A limit on how much runs at once, shared by every process that uses the same name. Permits are granted in order of
 * arrival at the server, and those of a holder that dies come back after one lease.
 *
 * @example
 * ```ts
 * await using exports = new RedisSemaphore(redis, 'exports', { limit: 4 });
 * await exports.do(() => console.log('one of at most four'));
 * ```
 * @category Locks
 */
export class RedisSemaphore implements AsyncDisposable {
  readonly #lock: Lock;

  /** The same as {@link close}, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    present(this, 'RedisSemaphore');
    closeOnDispose(this.prototype);
  }

  /**
   * @param client - Your ioredis or node-redis client.
   * @param name - Any text. Semaphores with the same name and prefix share their permits.
   * @param options - `limit` is the most weight held at once: an integer ≥ 0, or `Infinity`. Each process applies
   * its own to the shared usage.
   */
  constructor(client: RedisClient, name: string, options: LeaseOptions & { limit: number }) {
    noteOptions('new RedisSemaphore', options, 'prefix lease limit');
    const { prefix, lease } = checkOptions(options);
    const limit = checkLimit('limit', options.limit, 0);
    this.#lock = new Lock(client, {
      owner: 'RedisSemaphore',
      kind: 'semaphore',
      name,
      prefix,
      lease,
      limit,
      readTerms: takeTerms,
    });
  }

  /**
   * Waits its turn, by arrival at the server and through any outage, and holds `weight` until the lease is released.
   * A caller that gives up holds nothing: a grant that was on its way is handed back.
   *
   * @throws Rejects with the signal's reason, {@link waitline!TimeoutError}, {@link waitline!ClosedError},
   * `RangeError` for a weight above the limit, or an error of the server that is no outage.
   * @example
   * ```ts
   * await using megabytes = new RedisSemaphore(redis, 'memory', { limit: 512 });
   * await using lease = await megabytes.acquire({ weight: 100, timeout: 5_000 });
   * ```
   */
  acquire(options?: RedisTakeOptions): Promise<Lease> {
    noteOptions('RedisSemaphore.acquire', options, REDIS_TAKE_OPTIONS);
    return this.#lock.acquire(options);
  }

  /**
   * A lease, if that needs no waiting and overtakes nobody. `undefined` once closed.
   * `timeout` is how long the server has to answer, 8 s by default. A caller that gives up holds nothing.
   *
   * @throws Rejects with the signal's reason, {@link waitline!TimeoutError} if the server does not answer in time, or
   * an error of the server that is no outage.
   * @example
   * ```ts
   * await using renders = new RedisSemaphore(redis, 'renders', { limit: 4 });
   * await using lease = await renders.tryAcquireAsync({ timeout: 1_000 });
   * console.log(lease ? 'rendering' : 'busy');
   * ```
   */
  async tryAcquireAsync(options?: RedisTakeOptions): Promise<Lease | undefined> {
    noteOptions('RedisSemaphore.tryAcquireAsync', options, REDIS_TAKE_OPTIONS);
    return await this.#lock.tryAcquire(options, tryTerms(options).weight);
  }

  /**
   * {@link acquire}, in the same line and as safe to cancel, held until `fn` has settled.
   *
   * @throws Rejects with what `fn` throws; otherwise with {@link LeaseLostError} if the lease was lost while `fn`
   * ran; or as {@link acquire} does.
   * @example
   * ```ts
   * await using exports = new RedisSemaphore(redis, 'exports', { limit: 4 });
   * await exports.do(({ signal }) => signal.throwIfAborted(), { timeout: 5_000 });
   * ```
   */
  do<R>(fn: (lease: Lease) => R | PromiseLike<R>, options?: RedisTakeOptions): Promise<R> {
    noteOptions('RedisSemaphore.do', options, REDIS_TAKE_OPTIONS);
    return this.#lock.do(fn, options);
  }

  /**
   * Rejects this object's waiters, and later callers, with {@link waitline!ClosedError}. It resolves within 10 s,
   * and does not wait for holders, whose leases are renewed until they release them. Your client stays open.
   * @example
   * ```ts
   * const exports = new RedisSemaphore(redis, 'exports', { limit: 4 });
   * await exports.do(() => console.log('exported'));
   * await exports.close(); // before you close the client
   * ```
   */
  close(): Promise<void> {
    return this.#lock.close();
  }
}
