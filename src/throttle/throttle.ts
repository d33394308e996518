import { noteOptions } from '../semaphore/observer.js';
import {
  checkPriority,
  PLAIN_TERMS,
  type Terms,
  toTerms,
  WAIT_OPTIONS,
  type WaitOptions,
} from '../semaphore/options.js';
import { checkFunction, checkOptions, checkTime } from '../support/checks.js';
import { present } from '../support/present.js';
import { closedError } from '../support/wait-errors.js';
import { checkMaxWaiting, Limits } from './limits.js';
import type {
  Limit,
  LimitStatus,
  ThrottleOptions,
  ThrottlePermit,
  ThrottleTryOptions,
  Weights,
} from './options.js';
import { Scheduler } from './scheduler.js';

const NO_OPTIONS = {};
const CALL_OPTIONS = 'signal timeout key weights priority maxWaiting';

/**
 * Several limits on one call: connections, requests a minute, tokens a minute, for all or for each key. A call is
 * granted at the moment when all its limits have room, and takes from all of them or none.
 *
 * Each key has its own line, by priority and then arrival. A key that is at one of its own limits holds up no other.
 * Between the rest, higher priority goes first, and then keys take turns.
 *
 * @example
 * ```ts
 * const api = new Throttle({
 *   connections: { limit: 8 },
 *   requests: { limit: 500, interval: 60_000, from: 'end' },
 *   tokens: { limit: 90_000, interval: 60_000, from: 'end' },
 *   perTenant: { limit: 2, perKey: true },
 * });
 * await api.do(
 *   async (permit) => {
 *     const reply = await Promise.resolve({ usage: 1_200 });
 *     permit.adjust({ tokens: reply.usage }); // what it really cost
 *   },
 *   { key: 'acme', weights: { tokens: 4_000 } }, // what it may cost
 * );
 * ```
 * @category Limiters
 */
export class Throttle<Name extends string = string, K = string | number> {
  readonly #scheduler: Scheduler<K>;

  static {
    present(this, 'Throttle', 'running', 'waiting', 'size', 'closed');
  }

  /** @param limits - At least one, by name. The names are those that `weights` can have. */
  constructor(limits: Record<Name, Limit<K>>) {
    this.#scheduler = new Scheduler(new Limits(limits));
  }

  /** How many calls have been granted and not released. */
  get running(): number {
    return this.#scheduler.running;
  }

  /** How many calls are in line, over all keys. */
  get waiting(): number {
    return this.#scheduler.waiting;
  }

  /** How many keys are remembered: those with something held, waiting, counted or paused. */
  get size(): number {
    return this.#scheduler.size;
  }

  /** Whether {@link close} has been called. */
  get closed(): boolean {
    return this.#scheduler.closed;
  }

  /**
   * Waits as {@link acquire} does, in the same order, and holds the permit until `fn` has settled. If the caller
   * gives up first, `fn` never runs. A rate from the start is charged when `fn` has returned its promise.
   *
   * @throws Rejects with what `fn` throws, or as {@link acquire} does.
   * @example
   * ```ts
   * const hosts = new Throttle({ total: { limit: 16 }, perHost: { limit: 2, perKey: true } });
   * await hosts.do(() => console.log('fetching'), { key: 'example.com', timeout: 5_000 });
   * ```
   */
  do<R>(
    fn: (permit: ThrottlePermit<Name>) => R | PromiseLike<R>,
    options: ThrottleOptions<Name, K> = NO_OPTIONS,
  ): Promise<R> {
    noteOptions('Throttle.do', options, CALL_OPTIONS);
    try {
      checkFunction('fn', fn);
      const terms = termsOf(options, 'do');
      return this.#scheduler.do(fn, options, terms);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Waits its turn in its key's line, and until every limit has room, and takes its weights from them all. A caller
   * that gives up has taken nothing. Release the permit, also where all limits are rates.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError}, {@link ClosedError}, {@link OverflowError} at
   * `maxWaiting`, or `RangeError` for a weight that could never fit.
   * @example
   * ```ts
   * const memory = new Throttle({ files: { limit: 8 }, bytes: { limit: 2 ** 28 } });
   * using permit = await memory.acquire({ weights: { bytes: 4_096 } });
   * ```
   */
  acquire(options: ThrottleOptions<Name, K> = NO_OPTIONS): Promise<ThrottlePermit<Name>> {
    noteOptions('Throttle.acquire', options, CALL_OPTIONS);
    try {
      return this.#scheduler.acquire(options, termsOf(options, 'acquire'));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * A permit, if that needs no waiting and overtakes nobody; `undefined` once closed. Throws `RangeError` for a
   * weight that could never fit.
   *
   * @example
   * ```ts
   * const api = new Throttle({ calls: { limit: 100, interval: 60_000, perKey: true } });
   * using permit = api.tryAcquire({ key: 'acme' });
   * console.log(permit ? 200 : 429);
   * ```
   */
  tryAcquire(options: ThrottleTryOptions<Name, K> = NO_OPTIONS): ThrottlePermit<Name> | undefined {
    noteOptions('Throttle.tryAcquire', options, 'key weights priority');
    return this.#scheduler.tryAcquire(options, checkPriority(checkOptions(options).priority));
  }

  /**
   * The least milliseconds until every limit has room for these weights and no pause holds; 0 for now. What a rate
   * holds counts as charged now. It is `Infinity` where time will not help: a full limit with no interval, or a limit
   * of 0. It ignores those who wait, so it is exact for a server that only calls {@link tryAcquire}.
   *
   * @example
   * ```ts
   * const api = new Throttle({ calls: { limit: 1, interval: 60_000, perKey: true } });
   * api.tryAcquire({ key: 'acme' })?.release();
   * console.log('Retry-After:', Math.ceil(api.timeUntilRoom({ key: 'acme' }) / 1_000)); // 60
   * ```
   */
  timeUntilRoom(options: { key?: K | undefined; weights?: Weights<Name> | undefined } = NO_OPTIONS): number {
    noteOptions('Throttle.timeUntilRoom', options, 'key weights');
    return this.#scheduler.timeUntilRoom(checkOptions(options));
  }

  /** The whole weight that each limit has room for now; 0 during a pause. A `perKey` limit needs the key. */
  available(key?: K): Record<Name, number> {
    const entries = this.#scheduler.status(key).map(([name, { remaining }]) => [name, remaining]);
    return Object.fromEntries(entries) as Record<Name, number>;
  }

  /**
   * For each limit its numbers, what remains, and when that next grows: what a server's `RateLimit` headers or a
   * dashboard need. It takes nothing, and ignores those who wait. A `perKey` limit needs the key.
   *
   * @example
   * ```ts
   * const api = new Throttle({ calls: { limit: 100, interval: 60_000, perKey: true } });
   * api.tryAcquire({ key: 'acme' })?.release();
   * const { remaining, reset } = api.status('acme').calls; // 99, and about 60,000
   * ```
   */
  status(key?: K): Record<Name, LimitStatus> {
    return Object.fromEntries(this.#scheduler.status(key)) as Record<Name, LimitStatus>;
  }

  /**
   * Forgets what a key's own rates have been charged, and lifts its pause. With no key it does so for the shared rates,
   * the pause of all, and every key. What is held stays held, those who then fit are granted at once, and a later
   * `adjust` refunds nothing that was forgotten.
   *
   * @example
   * ```ts
   * const logins = new Throttle({ attempts: { limit: 5, interval: 900_000, perKey: true } });
   * logins.tryAcquire({ key: 'ada' })?.release();
   * logins.reset('ada'); // the password was right
   * ```
   */
  reset(key?: K): void {
    this.#scheduler.reset(key);
  }

  /** Grants nothing for the next `millis`, to one key or to all, as `Retry-After` asks. It never shortens a pause. */
  pauseFor(millis: number, key?: K): void {
    this.#scheduler.pause(checkTime('millis', millis), key);
  }

  /**
   * Changes a limit's numbers, for those in line too; its kind stays. What was counted keeps counting. A waiter whose
   * weight could now never fit is rejected with `RangeError`. A function is asked again for every remembered key,
   * and must not itself call `configure`.
   *
   * @example
   * ```ts
   * const api = new Throttle({ requests: { limit: 60, interval: 60_000 } });
   * api.configure('requests', { limit: 500 });
   * console.log(api.available().requests); // 500
   * ```
   */
  configure(
    name: Name,
    change: { [Field in 'limit' | 'interval' | 'burst']?: Limit<K>[Field] | undefined },
  ): void {
    this.#scheduler.configure(name, change);
  }

  /**
   * Waits until nothing runs and nobody waits. All who wait for that are answered together, also after
   * {@link close}, and giving up disturbs no call.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const api = new Throttle({ connections: { limit: 8 } });
   * void api.do(() => console.log('last call'));
   * await api.idle({ timeout: 30_000 });
   * ```
   */
  idle(options?: WaitOptions): Promise<void> {
    noteOptions('Throttle.idle', options, WAIT_OPTIONS);
    return this.#scheduler.idle.wait(options);
  }

  /** Rejects those who wait, and later callers, with a {@link ClosedError} caused by `reason`. Holders finish. */
  close(reason?: unknown): void {
    this.#scheduler.shut(() => closedError('throttle', reason));
  }
}

function termsOf(options: ThrottleOptions<string, unknown>, method: string): Terms {
  if (options === NO_OPTIONS) return PLAIN_TERMS;
  checkMaxWaiting(checkOptions(options).maxWaiting);
  return toTerms(options, method, 1, options.priority);
}
