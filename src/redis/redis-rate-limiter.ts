import { noteOptions } from '../semaphore/observer.js';
import { takeTerms, tryTerms } from '../semaphore/options.js';
import { checkFunction, checkLimit, checkOptions } from '../support/checks.js';
import { present } from '../support/present.js';
import type { RedisClient } from './connection/client.js';
import { closeOnDispose } from './disposable.js';
import { RemoteState } from './connection/remote-state.js';
import { RATE_KEYS, RATE_SCRIPTS } from './lua/index.js';
import { checkSpan, REDIS_TAKE_OPTIONS, type RedisOptions, type RedisTakeOptions } from './options.js';
import { RemoteLine } from './line/remote-line.js';

/**
 * An exact sliding-window rate, shared by every process that uses the same name. By the server's clock, no span of
 * `interval` milliseconds holds grants of more than `limit` weight.
 *
 * @example
 * ```ts
 * await using quota = new RedisRateLimiter(redis, 'geocoder', { limit: 50, interval: 1_000 });
 * await quota.do(() => console.log('calling the geocoder'));
 * ```
 * @category Limiters
 */
export class RedisRateLimiter implements AsyncDisposable {
  readonly #state: RemoteState;
  readonly #line: RemoteLine;

  /** The same as {@link close}, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    present(this, 'RedisRateLimiter');
    closeOnDispose(this.prototype);
  }

  /**
   * @param client - Your ioredis or node-redis client.
   * @param name - Any text. Limiters with the same name and prefix share one history.
   * @param options - At most `limit` weight (an integer ≥ 0, or `Infinity`) in any `interval` milliseconds. Each
   * process applies its own two figures to the shared history.
   */
  constructor(
    client: RedisClient,
    name: string,
    options: RedisOptions & { limit: number; interval: number },
  ) {
    noteOptions('new RedisRateLimiter', options, 'prefix limit interval');
    const limit = checkLimit('limit', checkOptions(options).limit, 0);
    const span = checkSpan('interval', options.interval);
    const { prefix } = options;
    this.#state = new RemoteState(client, { owner: 'RedisRateLimiter', kind: 'limiter', name, prefix });
    this.#line = new RemoteLine(this.#state, {
      scripts: RATE_SCRIPTS,
      keys: RATE_KEYS,
      resource: 'quota',
      limit,
      span,
    });
  }

  /**
   * Waits its turn, by arrival at the server and through any outage, and spends `weight` of the quota. A caller that
   * gives up has spent nothing: a grant that was on its way is handed back.
   *
   * @throws Rejects as {@link RedisSemaphore.acquire} does.
   * @example
   * ```ts
   * await using tokens = new RedisRateLimiter(redis, 'tokens', { limit: 90_000, interval: 60_000 });
   * await tokens.take({ weight: 1_200, timeout: 5_000 });
   * ```
   */
  async take(options?: RedisTakeOptions): Promise<void> {
    noteOptions('RedisRateLimiter.take', options, REDIS_TAKE_OPTIONS);
    await this.#line.wait(takeTerms(options, 'take'));
  }

  /**
   * Spends `weight` if that needs no waiting and overtakes nobody, and tells whether it did. False once closed.
   * @throws Rejects as {@link RedisSemaphore.tryAcquireAsync} does.
   * @example
   * ```ts
   * await using alerts = new RedisRateLimiter(redis, 'alerts', { limit: 1, interval: 60_000 });
   * if (await alerts.tryTakeAsync({ timeout: 1_000 })) console.log('sending an alert');
   * ```
   */
  async tryTakeAsync(options?: RedisTakeOptions): Promise<boolean> {
    noteOptions('RedisRateLimiter.tryTakeAsync', options, REDIS_TAKE_OPTIONS);
    return (await this.#line.tryOnce('tryTakeAsync', options, tryTerms(options).weight)) !== undefined;
  }

  /**
   * {@link take}, in the same order, and then `fn`, which never runs if the caller gives up first.
   *
   * @throws Rejects with what `fn` throws, or as {@link take} does.
   * @example
   * ```ts
   * await using quota = new RedisRateLimiter(redis, 'geocoder', { limit: 50, interval: 1_000 });
   * const reply = await quota.do(async () => 'pong', { timeout: 5_000 });
   * ```
   */
  async do<R>(fn: () => R | PromiseLike<R>, options?: RedisTakeOptions): Promise<R> {
    noteOptions('RedisRateLimiter.do', options, REDIS_TAKE_OPTIONS);
    checkFunction('fn', fn);
    await this.#line.wait(takeTerms(options, 'do'));
    return fn();
  }

  /**
   * Grants nothing, to any process, for the next `millis`. It never shortens a pause.
   * @throws Rejects within 10 s if the server cannot be reached.
   * @example
   * ```ts
   * await using quota = new RedisRateLimiter(redis, 'search', { limit: 50, interval: 1_000 });
   * await quota.pauseFor(2_000); // the API answered with Retry-After: 2
   * ```
   */
  async pauseFor(millis: number): Promise<void> {
    const id = this.#line.newId();
    const args = [String(checkSpan('millis', millis, '>='))];
    await this.#state.call(this.#line.operation(RATE_SCRIPTS.pause, id, args), 'pauseFor');
    this.#state.clearReceipt(id);
  }

  /**
   * Rejects this object's waiters, and later callers, with {@link waitline!ClosedError}. It resolves within 10 s.
   * Your client stays open.
   * @example
   * ```ts
   * const quota = new RedisRateLimiter(redis, 'geocoder', { limit: 50, interval: 1_000 });
   * await quota.take();
   * await quota.close(); // before you close the client
   * ```
   */
  close(): Promise<void> {
    return this.#state.close();
  }
}
