import type { Source } from '../queue/interfaces.js';
import { noteOptions } from '../semaphore/observer.js';
import { abortReason, whenAborted } from '../support/abort.js';
import { ignore, notify } from '../support/callbacks.js';
import { checkOptionalFunction, checkSignal } from '../support/checks.js';
import { type Failure, type Mapper, MapperPool } from './mapper-pool.js';

/**
 * How far {@link mapAll} or {@link mapAllSettled} has come.
 * @category Operators
 */
export interface Progress {
  /** How many calls have settled, the failed ones included. */
  done: number;
  /** How many calls have thrown or rejected. */
  failed: number;
  /** How many values the source has, if it is an array, a `Set` or a `Map`. */
  total: number | undefined;
}

/**
 * An entry as `Promise.allSettled` gives it, with the `item` that it is about.
 * @category Operators
 */
export type Outcome<T, R> = PromiseSettledResult<R> & {
  /** The value that was taken from the source. */
  item: T;
};

/**
 * Calls `fn` on each value, at most `concurrency` (an integer ≥ 1, or `Infinity`) at once, and gives the results in
 * the source's order. It pulls a value only when it can start on it, and a slow call holds up no other. `onProgress`
 * is called after each call has settled.
 *
 * On the first error, or the signal, it closes the source, fires the `signal` of the calls still running, and waits
 * until they have settled. So no call outlives it. To go on after an error, use {@link mapAllSettled}.
 *
 * @throws Rejects with whichever came first: an error of `fn` or of the source, or the signal's reason.
 * @example
 * ```ts
 * console.log(await mapAll(['a', 'bb'], async (text) => text.length, { concurrency: 8 })); // [1, 2]
 * ```
 * @category Operators
 */
export function mapAll<T, R>(
  source: Source<T>,
  fn: (value: T, context: { index: number; signal: AbortSignal }) => R | PromiseLike<R>,
  options: {
    concurrency: number;
    signal?: AbortSignal | undefined;
    onProgress?: ((progress: Progress) => void) | undefined;
  },
): Promise<R[]> {
  noteOptions('mapAll', options, 'concurrency signal onProgress');
  return mapToArray('mapAll', source, fn, options) as Promise<R[]>;
}

/**
 * {@link mapAll} that goes on when `fn` fails. It gives an {@link Outcome} for each value that it took from the
 * source, in the source's order.
 *
 * @throws Rejects with an error of the source or the signal's reason, once the running calls have settled.
 * @example
 * ```ts
 * const outcomes = await mapAllSettled(['1', '{'], (text) => JSON.parse(text), { concurrency: 8 });
 * for (const { item, status } of outcomes) console.log(item, status); // 1 fulfilled, { rejected
 * ```
 * @category Operators
 */
export function mapAllSettled<T, R>(
  source: Source<T>,
  fn: (value: T, context: { index: number; signal: AbortSignal }) => R | PromiseLike<R>,
  options: {
    /** The most calls that run at once: an integer ≥ 1, or `Infinity`. */
    concurrency: number;
    /** Closes the source, fires the signals of the running calls, waits for them, and rejects with its reason. */
    signal?: AbortSignal | undefined;
    /**
     * Closes the source, lets the running calls finish, and resolves with the outcomes so far. It waits for a read
     * that is under way: a value from it is not passed to `fn`, and its outcome is rejected with this signal's reason.
     */
    stop?: AbortSignal | undefined;
    /** Called after each call has settled. */
    onProgress?: ((progress: Progress) => void) | undefined;
  },
): Promise<Outcome<T, R>[]> {
  noteOptions('mapAllSettled', options, 'concurrency signal stop onProgress');
  return mapToArray('mapAllSettled', source, fn, options) as Promise<Outcome<T, R>[]>;
}

async function mapToArray<T>(
  owner: 'mapAll' | 'mapAllSettled',
  source: Source<T>,
  fn: Mapper<T>,
  options: Parameters<typeof mapAllSettled>[2],
): Promise<unknown[]> {
  const settles = owner === 'mapAllSettled';
  const results: unknown[] = [];
  const size = sizeOf(source);
  let done = 0;
  let failed = 0;
  let failure: Failure | undefined;
  let endReading: () => void = ignore;
  const reading = new Promise<void>((resolve) => (endReading = resolve));
  const fail = (error: unknown, reason?: unknown): void => {
    failure ??= { error };
    pool.closeSource().then(endReading, endReading);
    pool.cancellation.fire(reason);
  };
  const pool = new MapperPool(owner, source, fn, options, {
    survivesErrors: settles,
    hasRoom: () => true,
    // The result's place is made now, since an array that is filled out of order turns into a slow dictionary.
    started: (_call, item) => results.push(settles ? item : undefined),
    finished({ index, status, outcome }) {
      const threw = status === 'rejected';
      if (settles) results[index] = toOutcome(results[index], threw, outcome);
      else if (threw) fail(outcome);
      else results[index] = outcome;
      if (onProgress === undefined) return;
      if (threw) failed++;
      // A source may grow while it is read.
      const total = size === undefined ? size : Math.max(size, sizeOf(source) as number, results.length);
      notify(onProgress, { done: ++done, failed, total });
    },
    skipped: (item) => stop?.aborted && results.push(toOutcome(item, true, abortReason(stop))),
    ended: (cause) => (cause === undefined ? endReading() : fail(cause.error)),
  });
  const { onProgress } = options;
  checkOptionalFunction('onProgress', onProgress);
  const signal = checkSignal(options.signal);
  const stop = settles ? checkSignal(options.stop, 'stop') : undefined;
  const unwatchSignal = whenAborted(signal, (reason) => fail(reason, reason));
  const unwatchStop = whenAborted(stop, () => void pool.finishReading().then(endReading));
  pool.pull();
  await reading;
  await pool.idle.wait();
  unwatchSignal();
  unwatchStop();
  if (failure !== undefined) throw failure.error;
  return results;
}

function toOutcome<T>(item: T, threw: boolean, outcome: unknown): Outcome<T, unknown> {
  return threw
    ? { status: 'rejected', reason: outcome, item }
    : { status: 'fulfilled', value: outcome, item };
}

function sizeOf(source: unknown): number | undefined {
  if (Array.isArray(source)) return source.length;
  return source instanceof Set || source instanceof Map ? source.size : undefined;
}
