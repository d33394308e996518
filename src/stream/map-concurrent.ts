import { Channel } from '../queue/channel.js';
import { ChannelIterator, type Producer } from '../queue/channel-iterator.js';
import type { ClosableIterator, Source } from '../queue/interfaces.js';
import type { Condition } from '../semaphore/condition.js';
import { noteOptions } from '../semaphore/observer.js';
import { WAIT_OPTIONS, type WaitOptions } from '../semaphore/options.js';
import { abortReason, onAbort } from '../support/abort.js';
import { checkBoolean, checkLimit, checkSignal, complaint } from '../support/checks.js';
import { RingBuffer } from '../support/ring-buffer.js';
import { type Failure, type Mapper, type MapperCall, MapperPool, type Outlet } from './mapper-pool.js';

/**
 * How wide {@link mapConcurrent} runs, and how far ahead of its reader.
 * @category Options
 */
export interface MapConcurrentOptions {
  /** The most calls that run at once: an integer ≥ 1, or `Infinity`. */
  concurrency: number;
  /** Whether results come in the source's order (the default) or as they finish. */
  ordered?: boolean | undefined;
  /** The most calls started but not yet read. At least `concurrency`, and by default twice that. */
  buffer?: number | undefined;
  /** Closes the source and fires the signals of running calls. The next read throws the signal's `reason`. */
  signal?: AbortSignal | undefined;
}

/**
 * {@link map} with several calls running at once. It starts at the first read, and pulls a value only when it can
 * start a call on it.
 *
 * On an error it closes the source, delivers the results due before the error, and throws once: when ordered, the
 * error with the lowest index. A source's error comes after the calls already started. However the loop ends, calls
 * still running have their `signal` fired, and results not yet read are discarded. The loop does not wait for those
 * calls: `idle()` does.
 *
 * @example
 * ```ts
 * const lengths = mapConcurrent(['a', 'bb'], async (text, { signal }) => text.length, { concurrency: 8 });
 * for await (const length of lengths) console.log(length);
 * ```
 * @category Operators
 */
export function mapConcurrent<T, R>(
  source: Source<T>,
  fn: (value: T, context: { index: number; signal: AbortSignal }) => R | PromiseLike<R>,
  options: MapConcurrentOptions,
): ClosableIterator<R> & {
  /**
   * Waits until no call of `fn` is running: after leaving the loop, for the calls that were cut short. All who wait
   * are answered together, and giving up disturbs no call.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}, never with an error of `fn`.
   * @example
   * ```ts
   * const lengths = mapConcurrent(['a', 'bb'], async (text) => text.length, { concurrency: 8 });
   * for await (const length of lengths) break;
   * await lengths.idle({ timeout: 5_000 });
   * ```
   */
  idle(options?: WaitOptions): Promise<void>;
} {
  noteOptions('mapConcurrent', options, 'concurrency ordered buffer signal');
  return new MappedIterator(new MappedResults<T, R>(source, fn, options), options.signal);
}

class MappedIterator<T, R> extends ChannelIterator<R> {
  readonly #idle: Condition;

  constructor(results: MappedResults<T, R>, signal: AbortSignal | undefined) {
    super(results.channel, signal, results);
    this.#idle = results.pool.idle;
  }

  idle(options?: WaitOptions): Promise<void> {
    noteOptions('mapConcurrent().idle', options, WAIT_OPTIONS);
    return this.#idle.wait(options);
  }
}

/** Moves a pool's results to the channel that the iterator reads, each when its turn has come. */
class MappedResults<T, R> implements Producer, Outlet {
  readonly channel = new Channel<R>('mapConcurrent');
  readonly idleKind = 'idle';
  readonly pool: MapperPool<T>;
  readonly #ordered: boolean;
  readonly #buffer: number;
  readonly #signal: AbortSignal | undefined;
  // Calls in the order of their results: added as they start when ordered, and otherwise as they finish.
  readonly #due = new RingBuffer<MapperCall>();
  #emitted = 0;
  // Set when the source has ended. Closes or fails the channel, after the last call's result.
  #finishChannel: (() => void) | undefined;
  #over = false;
  #stopListening: (() => void) | undefined;

  constructor(source: Source<T>, mapper: Mapper<T>, options: MapConcurrentOptions) {
    this.pool = new MapperPool('mapConcurrent', source, mapper, options, this);
    const { concurrency } = this.pool;
    const { ordered = true, buffer = 2 * concurrency, signal } = options;
    checkBoolean('ordered', ordered);
    if (options.buffer !== undefined && checkLimit('buffer', buffer, 1) < concurrency) {
      throw new RangeError(complaint('buffer', `at least the concurrency of ${concurrency}`, buffer));
    }
    this.#ordered = ordered;
    this.#buffer = buffer;
    this.#signal = checkSignal(signal);
    // Only a live source needs closing before the first read. Otherwise an unread iterator must leave no listener.
    if (this.pool.reader.isLive) this.#listen();
  }

  onRead(): void {
    if (this.#over) return;
    this.#listen();
    this.pool.pull();
  }

  release(): Promise<unknown> {
    const closing = this.pool.closeSource();
    this.channel.abandon();
    this.#stop(this.#signal?.aborted ? abortReason(this.#signal) : undefined);
    return closing;
  }

  hasRoom(started: number): boolean {
    return started - this.#emitted + this.channel.store.size < this.#buffer;
  }

  started(call: MapperCall): void {
    if (this.#ordered) this.#due.push(call);
  }

  finished(call: MapperCall): void {
    if (this.#over) return;
    if (!this.#ordered) this.#due.push(call);
    this.#emit();
  }

  ended(failure?: Failure): void {
    this.#finishChannel = () => (failure ? this.channel.fail(failure.error) : this.channel.close());
    this.#emit();
  }

  #listen(): void {
    if (this.#signal?.aborted) void this.release();
    else this.#stopListening ??= onAbort(this.#signal, () => void this.release());
  }

  #emit(): void {
    while (this.#due.size > 0 && this.#due.peek().status !== 'pending') {
      const { status, outcome } = this.#due.shift();
      if (status === 'rejected') return this.#throw(outcome);
      this.#emitted++;
      this.channel.put(outcome as R);
    }
    if (this.#finishChannel === undefined || this.pool.running > 0) return;
    this.#stop();
    this.#finishChannel();
  }

  #throw(error: unknown): void {
    this.#stop();
    this.channel.failAfter(this.pool.closeSource(), error);
  }

  #stop(reason?: unknown): void {
    this.#over = true;
    this.#due.shiftMany(this.#due.size);
    this.pool.cancellation.fire(reason);
    this.#stopListening?.();
  }
}
