import { Condition } from '../semaphore/condition.js';
import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import { WAIT_OPTIONS, type WaitOptions } from '../semaphore/options.js';
import { checkFunction, checkOptionalFunction, checkOptions, complaint } from '../support/checks.js';
import { present } from '../support/present.js';
import { closedError } from '../support/wait-errors.js';
import type { Job, Outcome } from './line/call.js';
import { Lines } from './line/lines.js';
import {
  type CallOptions,
  checkNoOthers,
  checkWeights,
  type LineStatus,
  type QuotaWait,
  toCallTerms,
} from './options.js';
import { type ClassifyOutcome, discardOutcome, readOutcome } from './reading/outcome.js';
import type { Reading, Verdict } from './reading/verdict.js';

const NO_ROUTE: readonly string[] = [];
const PLAIN_TERMS = /* @__PURE__ */ toCallTerms({}, 'do');

/** A call of `do`, as a line sees it. */
class FunctionJob implements Job {
  readonly route = NO_ROUTE;
  readonly model = '';
  readonly signal = undefined;
  readonly mayStartAtOnce = false;
  readonly #fn: () => unknown;
  readonly #weights: Record<string, number> | undefined;
  readonly #classify: ClassifyOutcome | undefined;

  constructor(
    fn: () => unknown,
    weights: Record<string, number> | undefined,
    classify: ClassifyOutcome | undefined,
  ) {
    this.#fn = fn;
    this.#weights = weights;
    this.#classify = classify;
  }

  cost(quota: string): number {
    return this.#weights?.[quota] ?? 1;
  }

  isEstimated(): boolean {
    return false;
  }

  send(): unknown {
    const fn = this.#fn;
    return fn();
  }

  read(outcome: Outcome): Reading {
    return readOutcome(outcome, this.#classify);
  }

  discard(outcome: Outcome): void {
    discardOutcome(outcome);
  }
}

/**
 * What {@link throttledFetch} does, for a client that takes no `fetch`. It reads refusals and quotas from what the
 * client throws or returns, learns the pace from them, and calls again what was refused. Turn the client's own retries
 * off, since they would hide the refusals. [The manual](../../docs/sdks.md#clients-that-take-no-fetch) lists the clients.
 *
 * @example
 * ```ts
 * const throttle = new AdaptiveThrottle();
 * const lengths = await Promise.all(['a', 'bb'].map((text) => throttle.do(async () => text.length)));
 * ```
 * @category HTTP
 */
export class AdaptiveThrottle {
  readonly #lines: Lines;
  readonly #classify: ClassifyOutcome | undefined;
  readonly #idle = new Condition('AdaptiveThrottle', () => this.running + this.waiting === 0, 'idle');

  static {
    present(this, 'AdaptiveThrottle', 'running', 'waiting');
  }

  /** @param options - Its limits and callbacks. None is needed. */
  constructor(
    options: {
      /** The most calls that run at once, for each key. The default is 64. */
      concurrency?: number | undefined;
      /** The most times that one refused function is called; then the caller gets the refusal. The default is 10. */
      maxAttempts?: number | undefined;
      /** The longest announced wait that is sat out, in milliseconds. The default is 2 hours. */
      maxWait?: number | undefined;
      /** Says what a result or an error means. The fields that it sets replace the built-in reading. */
      classify?:
        | ((outcome: PromiseSettledResult<unknown>) => Verdict | undefined | PromiseLike<Verdict | undefined>)
        | undefined;
      /** Called for each refusal that pauses a line, and for each other wait of a second or more. */
      onWait?: ((wait: Omit<QuotaWait, 'origin'> & { key: string | undefined }) => void) | undefined;
    } = {},
  ) {
    const { classify, onWait, concurrency, maxAttempts, maxWait, ...others } = checkOptions(options);
    checkNoOthers('AdaptiveThrottle', others);
    checkOptionalFunction('classify', classify);
    checkOptionalFunction('onWait', onWait);
    this.#classify = classify;
    this.#lines = new Lines(
      label('AdaptiveThrottle', 'quota', 'time'),
      'AdaptiveThrottle.do()',
      { concurrency, maxAttempts, maxWait },
      ({ key }, wait) => onWait?.({ key, ...wait }),
    );
    this.#lines.onEnd = () => this.#idle.check();
  }

  /** How many functions are running. */
  get running(): number {
    return this.#lines.running;
  }

  /** How many calls wait, for their first attempt or a later one. */
  get waiting(): number {
    return this.#lines.waiting;
  }

  /**
   * Waits its turn in the line of its `key`, by priority and then arrival, and calls `fn`: again, if it was refused. When
   * attempts run out, the caller gets the last outcome as it was. If the caller gives up first, `fn` is not called.
   *
   * @throws Rejects with what `fn` throws, the signal's reason, {@link waitline!TimeoutError} or {@link waitline!ClosedError}.
   * @example
   * ```ts
   * const throttle = new AdaptiveThrottle();
   * await throttle.do(async () => console.log('sent'), { key: 'orders', priority: 1, timeout: 10_000 });
   * ```
   */
  do<R>(
    fn: () => R | PromiseLike<R>,
    options?: CallOptions & {
      /** Each key has a line of its own. `status()` and the watcher show it, so let it be no secret. */
      key?: string | undefined;
      /** The call's cost, by the name of an announced quota. The default is 1. */
      weights?: Record<string, number> | undefined;
    },
  ): Promise<R> {
    noteOptions('AdaptiveThrottle.do', options, 'priority reserve timeout signal key weights');
    try {
      checkFunction('fn', fn);
      const terms = options === undefined ? PLAIN_TERMS : toCallTerms(options, 'do');
      const key = options?.key;
      if (key !== undefined && typeof key !== 'string')
        throw new TypeError(complaint('key', 'a string', key));
      const job = new FunctionJob(fn, checkWeights(options?.weights, 'weights'), this.#classify);
      return this.#lines.lineOf('', key).run(job, terms) as Promise<R>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** One entry for each key in use. */
  status(): Omit<LineStatus, 'origin'>[] {
    return this.#lines.all().map((line) => line.status());
  }

  /**
   * Waits until nothing runs and nobody waits. All who wait for that are answered together, also after
   * {@link close}, and giving up disturbs no call.
   *
   * @throws Rejects with the signal's reason or {@link waitline!TimeoutError}.
   * @example
   * ```ts
   * const throttle = new AdaptiveThrottle();
   * void throttle.do(() => console.log('last call'));
   * await throttle.idle({ timeout: 30_000 });
   * ```
   */
  idle(options?: WaitOptions): Promise<void> {
    noteOptions('AdaptiveThrottle.idle', options, WAIT_OPTIONS);
    return this.#idle.wait(options);
  }

  /** Rejects those who wait, and later callers, with a `ClosedError` caused by `reason`. Running functions finish. */
  close(reason?: unknown): void {
    this.#lines.close(() => closedError('throttle', reason));
  }
}
