import { noteOptions } from '../semaphore/observer.js';
import { toTerms, WAIT_OPTIONS, type WaitOptions } from '../semaphore/options.js';
import { checkFunction, checkOptions, complaint } from '../support/checks.js';
import { present } from '../support/present.js';
import { TimeoutError } from '../support/wait-errors.js';
import type { LimitSettings } from '../throttle/limit-settings.js';
import type { Limit, LimitStatus, ThrottleOptions, Weights } from '../throttle/options.js';
import { checkMaxWaiting, Limits } from '../throttle/limits.js';
import type { RedisClient } from './connection/client.js';
import { PATIENCE, RemoteState } from './connection/remote-state.js';
import { closeOnDispose } from './disposable.js';
import { holdFor } from './line/lease.js';
import { LeaseLine } from './line/lease-line.js';
import type { Grant } from './line/remote-line.js';
import type { Renewal } from './line/renewal.js';
import { ThrottleDemand, ThrottleLayout } from './line/throttle-demand.js';
import { HeldRedisThrottlePermit, type Issuer, type RedisThrottlePermit } from './line/throttle-permit.js';
import { neverFits, ThrottleWaiters } from './line/throttle-waiters.js';
import { THROTTLE_KEYS, THROTTLE_SCRIPTS } from './lua/index.js';
import { checkSpan, DEFAULT_LEASE, type LeaseOptions } from './options.js';

const ASK_OPTIONS = 'signal timeout key weights';
const CALL_OPTIONS = 'signal timeout key weights maxWaiting';

const RATES_ONLY_SCRIPTS = { ...THROTTLE_SCRIPTS, enter: THROTTLE_SCRIPTS.admit };
// The callers of one script, times their limits. Such a call is so cheap that more than usual keep a script short.
const MOST_RATES_PER_CALL = 32;

/**
 * A {@link waitline!Throttle} that is shared by every process that uses the same name: connections, requests a minute,
 * tokens a minute, for all or for each key. A call takes from all its limits or none, by the server's clock.
 *
 * Each key's calls go in order of arrival at the server. A key that is at one of its own limits holds up no other,
 * and the rest take turns. What a dead process held comes back after one lease.
 *
 * @example
 * ```ts
 * await using api = new RedisThrottle(redis, 'model', {
 *   connections: { limit: 8 },
 *   tokens: { limit: 90_000, interval: 60_000, from: 'end' },
 *   perTenant: { limit: 2, perKey: true },
 * });
 * await api.do(
 *   async (permit) => {
 *     const reply = await Promise.resolve({ usage: 1_200 });
 *     await permit.adjust({ tokens: reply.usage }); // what it really cost
 *   },
 *   { key: 'acme', weights: { tokens: 4_000 } }, // what it may cost
 * );
 * ```
 * @category Limiters
 */
export class RedisThrottle<Name extends string = string> implements AsyncDisposable {
  readonly #limits: Limits<string>;
  readonly #state: RemoteState;
  readonly #layout: ThrottleLayout;
  readonly #line: LeaseLine;
  readonly #waiters: ThrottleWaiters;
  readonly #issuer: Issuer;

  /** The same as {@link close}, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  static {
    present(this, 'RedisThrottle');
    closeOnDispose(this.prototype);
  }

  /**
   * @param client - Your ioredis or node-redis client.
   * @param name - Any text. Throttles with the same name and prefix share the use of each limit that has the same name
   * and kind.
   * @param limits - At least one, by name. Each process applies its own numbers to the shared use.
   */
  constructor(
    client: RedisClient,
    name: string,
    limits: Record<Name, Limit<string>>,
    options: LeaseOptions = {},
  ) {
    noteOptions('new RedisThrottle', options, 'prefix lease');
    const { settings } = (this.#limits = new Limits(limits));
    for (const { name, interval } of settings) {
      if (interval !== undefined) checkSpan(`limits.${name}.interval`, interval);
    }
    const { prefix, lease = DEFAULT_LEASE } = checkOptions(options);
    const state = (this.#state = new RemoteState(client, {
      owner: 'RedisThrottle',
      kind: 'throttle',
      name,
      prefix,
    }));
    this.#layout = new ThrottleLayout(state, settings, checkSpan('lease', lease));
    const { needsLease } = this.#layout;
    const line = (this.#line = new LeaseLine(state, {
      scripts: needsLease ? THROTTLE_SCRIPTS : RATES_ONLY_SCRIPTS,
      mostPerCall: needsLease ? undefined : Math.ceil(MOST_RATES_PER_CALL / settings.length),
      keys: [...THROTTLE_KEYS, ...this.#layout.sharedParts],
      resource: 'room',
      limit: Infinity,
      span: lease,
    }));
    this.#waiters = new ThrottleWaiters(line, settings);
    this.#issuer = {
      state,
      line,
      limits: this.#limits,
      layout: this.#layout,
      adjustScript: THROTTLE_SCRIPTS.adjust,
    };
  }

  /**
   * {@link acquire}, in the same line and as safe to cancel, held until `fn` has settled.
   *
   * @throws Rejects with what `fn` throws; otherwise with {@link LeaseLostError} if the lease was lost while `fn`
   * ran; or as {@link acquire} does.
   * @example
   * ```ts
   * await using hosts = new RedisThrottle(redis, 'crawl', { total: { limit: 16 }, perHost: { limit: 2, perKey: true } });
   * await hosts.do(({ signal }) => signal.throwIfAborted(), { key: 'example.com', timeout: 5_000 });
   * ```
   */
  async do<R>(
    fn: (permit: RedisThrottlePermit<Name>) => R | PromiseLike<R>,
    options: Omit<ThrottleOptions<Name, string>, 'priority'> = {},
  ): Promise<R> {
    noteOptions('RedisThrottle.do', options, CALL_OPTIONS);
    checkFunction('fn', fn);
    const [call, grant] = await this.#wait(options, 'do');
    const renewal = this.#keep(grant);
    return await holdFor(new HeldRedisThrottlePermit(this.#issuer, call, grant, renewal), renewal, fn);
  }

  /**
   * Waits its turn in its key's line, through any outage, until every limit has room, and takes its weights from them
   * all. A rate from the start is charged at the server's grant. A caller that gives up has taken nothing: a grant
   * that was on its way is handed back. `maxWaiting` counts this object's own callers.
   *
   * @throws Rejects with the signal's reason, {@link waitline!TimeoutError}, {@link waitline!ClosedError},
   * {@link waitline!OverflowError} at `maxWaiting`, `RangeError` for a weight that could never fit, or an error of the
   * server that is no outage.
   * @example
   * ```ts
   * await using uploads = new RedisThrottle(redis, 'uploads', { files: { limit: 8 }, bytes: { limit: 2 ** 28 } });
   * await using permit = await uploads.acquire({ weights: { bytes: 4_096 } });
   * ```
   */
  async acquire(
    options: Omit<ThrottleOptions<Name, string>, 'priority'> = {},
  ): Promise<RedisThrottlePermit<Name>> {
    noteOptions('RedisThrottle.acquire', options, CALL_OPTIONS);
    const [call, grant] = await this.#wait(options, 'acquire');
    return new HeldRedisThrottlePermit(this.#issuer, call, grant, this.#keep(grant));
  }

  /**
   * A permit, if that needs no waiting and overtakes nobody. `undefined` once closed.
   * @throws Rejects with `RangeError` for a weight that could never fit, with the signal's reason, or with
   * {@link waitline!TimeoutError} if the server has not answered within `timeout`, by default 8 s.
   * @example
   * ```ts
   * await using api = new RedisThrottle(redis, 'api', { calls: { limit: 100, interval: 60_000, perKey: true } });
   * await using permit = await api.tryAcquireAsync({ key: 'acme', timeout: 1_000 });
   * console.log(permit ? 200 : 429);
   * ```
   */
  async tryAcquireAsync(
    options: { key?: string | undefined; weights?: Weights<Name> | undefined } & WaitOptions = {},
  ): Promise<RedisThrottlePermit<Name> | undefined> {
    noteOptions('RedisThrottle.tryAcquireAsync', options, ASK_OPTIONS);
    const call = this.#arrive(checkOptions(options));
    const grant = await this.#line.tryFor(call, 'tryAcquireAsync', options);
    return grant && new HeldRedisThrottlePermit(this.#issuer, call, grant, this.#keep(grant));
  }

  /**
   * The least milliseconds until every limit has room for these weights and no pause holds, as
   * {@link waitline!Throttle.timeUntilRoom} tells it. It ignores those who wait.
   * @throws Rejects as {@link tryAcquireAsync} does.
   * @example
   * ```ts
   * await using api = new RedisThrottle(redis, 'api', { calls: { limit: 100, interval: 60_000, perKey: true } });
   * const retryAfter = Math.ceil((await api.timeUntilRoomAsync({ key: 'acme' })) / 1_000);
   * ```
   */
  async timeUntilRoomAsync(
    options: { key?: string | undefined; weights?: Weights<Name> | undefined } & WaitOptions = {},
  ): Promise<number> {
    noteOptions('RedisThrottle.timeUntilRoomAsync', options, ASK_OPTIONS);
    const call = this.#fitting(this.#callOf(checkOptions(options)));
    const looks = await this.#look(call, false, 'timeUntilRoomAsync', options);
    return Math.max(...looks.map(({ wait }) => wait));
  }

  /**
   * The whole weight that each limit has room for now; 0 during a pause. A `perKey` limit needs the key.
   * @throws Rejects as {@link statusAsync} does.
   * @example
   * ```ts
   * await using api = new RedisThrottle(redis, 'api', { calls: { limit: 100, interval: 60_000, perKey: true } });
   * const { calls } = await api.availableAsync('acme', { timeout: 1_000 });
   * ```
   */
  async availableAsync(key?: string, options?: WaitOptions): Promise<Record<Name, number>> {
    noteOptions('RedisThrottle.availableAsync', options, WAIT_OPTIONS);
    const looks = await this.#look(this.#weightless(key), false, 'availableAsync', options);
    return Object.fromEntries(looks.map(({ name, room }) => [name, room])) as Record<Name, number>;
  }

  /**
   * For each limit its numbers, what remains, and when that next grows, as {@link waitline!Throttle.status} tells it.
   * It takes nothing, and ignores those who wait. A `perKey` limit needs the key.
   *
   * @throws Rejects with the signal's reason, or with {@link waitline!TimeoutError} if the server has not answered
   * within `timeout`, by default 8 s.
   * @example
   * ```ts
   * await using api = new RedisThrottle(redis, 'api', { calls: { limit: 100, interval: 60_000, perKey: true } });
   * const { remaining, reset } = (await api.statusAsync('acme')).calls;
   * ```
   */
  async statusAsync(key?: string, options?: WaitOptions): Promise<Record<Name, LimitStatus>> {
    noteOptions('RedisThrottle.statusAsync', options, WAIT_OPTIONS);
    const call = this.#weightless(key);
    const looks = await this.#look(call, true, 'statusAsync', options);
    const entries = looks.map(({ name, interval, burst, room, wait }, index) => [
      name,
      { limit: call.limits[index], interval, burst, remaining: room, reset: wait },
    ]);
    return Object.fromEntries(entries) as Record<Name, LimitStatus>;
  }

  /**
   * Forgets what a key's own rates have been charged, and lifts its pause, in every process. With no key it does so
   * for the shared rates and the pause of all, and leaves the keys alone. What is held stays held, those who then fit
   * are granted at once, and a later `adjust` refunds nothing that was forgotten.
   *
   * @throws Rejects within 10 s if the server cannot be reached.
   * @example
   * ```ts
   * await using logins = new RedisThrottle(redis, 'logins', { attempts: { limit: 5, interval: 900_000, perKey: true } });
   * await logins.reset('ada'); // the password was right
   * ```
   */
  async reset(key?: string): Promise<void> {
    // No function is asked. In its place stands the slowest refill, by which nothing expires too early.
    const limits = this.#limits.settings.map(({ limit }) => (typeof limit === 'number' ? limit : 1));
    const call = new ThrottleDemand(this.#layout, checkKey(key), this.#limits.weightsOf(undefined), limits);
    await this.#change('reset', THROTTLE_SCRIPTS.reset, call);
  }

  /**
   * Grants nothing for the next `millis`, in any process, to one key or to all. It never shortens a pause.
   * @throws Rejects within 10 s if the server cannot be reached.
   * @example
   * ```ts
   * await using api = new RedisThrottle(redis, 'api', { calls: { limit: 100, interval: 60_000, perKey: true } });
   * await api.pauseFor(30_000, 'globex'); // the other keys go on
   * ```
   */
  async pauseFor(millis: number, key?: string): Promise<void> {
    const time = String(checkSpan('millis', millis, '>='));
    await this.#change(
      'pauseFor',
      THROTTLE_SCRIPTS.pause,
      new ThrottleDemand(this.#layout, checkKey(key)),
      time,
    );
  }

  /**
   * Rejects this object's waiters, and later callers, with {@link waitline!ClosedError}. It resolves within 10 s,
   * and does not wait for holders, whose leases are renewed until they release them. Your client stays open.
   * @example
   * ```ts
   * const hosts = new RedisThrottle(redis, 'crawl', { total: { limit: 16 } });
   * await hosts.do(() => console.log('fetched'));
   * await hosts.close(); // before you close the client
   * ```
   */
  close(): Promise<void> {
    return this.#state.close();
  }

  async #wait(options: ThrottleOptions<Name, string>, method: string): Promise<[ThrottleDemand, Grant]> {
    checkMaxWaiting(checkOptions(options).maxWaiting);
    const terms = toTerms(options, method);
    const call = this.#arrive(options);
    return [call, await this.#waiters.wait(call, terms, options.maxWaiting)];
  }

  #callOf({ key, weights: named }: ThrottleOptions<string, string>): ThrottleDemand {
    const weights = this.#limits.weightsOf(named);
    return new ThrottleDemand(this.#layout, checkKey(key), weights, this.#limits.limitsFor(key));
  }

  #arrive(options: ThrottleOptions<Name, string>): ThrottleDemand {
    const call = this.#callOf(options);
    this.#waiters.setLimits(call);
    return this.#fitting(call);
  }

  #fitting(call: ThrottleDemand): ThrottleDemand {
    const error = neverFits(this.#limits.settings, call);
    if (error !== undefined) throw error;
    return call;
  }

  #keep(grant: Grant): Renewal | undefined {
    if (this.#layout.leavesReceipt) this.#state.clearReceipt(grant.id);
    return this.#layout.needsLease ? this.#line.keep(grant) : undefined;
  }

  #weightless(key: string | undefined): ThrottleDemand {
    const weights = this.#limits.settings.map(() => 0);
    return new ThrottleDemand(this.#layout, checkKey(key), weights, this.#limits.limitsFor(key));
  }

  async #change(method: string, script: string, call: ThrottleDemand, ...args: string[]): Promise<void> {
    const id = this.#line.newId();
    this.#line.heed(await this.#state.call(this.#line.operation(script, id, args, call), method));
    this.#state.clearReceipt(id);
  }

  /** Each limit's room, and the time until it has room for the call's weight, or `forMore` than it has now. */
  async #look(
    call: ThrottleDemand,
    forMore: boolean,
    method: string,
    options: WaitOptions | undefined,
  ): Promise<(LimitSettings<string> & { room: number; wait: number })[]> {
    const start = performance.now();
    const ask = async (progress: string, limits: WaitOptions | undefined): Promise<string[]> => {
      const operation = this.#line.operation(
        THROTTLE_SCRIPTS.look,
        '',
        [forMore ? '1' : '0', progress],
        call,
      );
      return (await this.#state.read(operation, method, limits)).map(String);
    };
    let reply = await ask('', options);
    const patience = options?.timeout || PATIENCE;
    // One script reads only so many of a window's charges, and says where the next is to go on.
    for (let progress; (progress = reply.pop());) {
      const timeout = Math.ceil(start + patience - performance.now());
      if (timeout <= 0)
        throw new TimeoutError(`RedisThrottle.${method}() gave up: counting took over ${patience} ms`);
      reply = await ask(progress, { signal: options?.signal, timeout });
    }
    const figure = (index: number): number => Number((reply[index] as string).replace('inf', 'Infinity'));
    return this.#limits.settings.map((settings, index) => ({
      ...settings,
      room: figure(2 * index + 1),
      wait: Math.max(figure(0), figure(2 * index + 2)) / 1_000,
    }));
  }
}

function checkKey(key: unknown): string | undefined {
  if (key === undefined || typeof key === 'string') return key;
  throw new TypeError(complaint('key', 'a string', key));
}
