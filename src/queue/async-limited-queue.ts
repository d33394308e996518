import type { Core } from '../semaphore/core.js';
import { noteOptions } from '../semaphore/observer.js';
import { PLAIN_TERMS, WAIT_OPTIONS, type WaitOptions, waitTerms } from '../semaphore/options.js';
import { checkCount, checkIterable, complaint, hasMethods } from '../support/checks.js';
import { present } from '../support/present.js';
import { Channel } from './channel.js';
import { feed, FEED_OPTIONS } from './feed.js';
import type { FeedOptions, IAsyncLimitedQueue, IAsyncQueue } from './interfaces.js';
import { ReadableQueue } from './readable-queue.js';
import { SourceReader } from './source-reader.js';
import { FallibleStore } from './store.js';

/**
 * A queue with a limit: producers wait for room, so a fast one is slowed to its consumers' pace.
 *
 * @example
 * ```ts
 * const queue = new AsyncLimitedQueue<number>(2);
 * void queue.queueAll([1, 2, 3, 4, 5]).then(() => queue.close());
 * for await (const element of queue) console.log(element);
 * ```
 * @category Queues
 */
export class AsyncLimitedQueue<T> extends ReadableQueue<T> implements IAsyncLimitedQueue<T> {
  readonly #channel: Channel<T>;
  readonly #slots: Core;
  readonly #limit: number;
  readonly #put: (element: T) => void;

  static {
    present(this, 'AsyncLimitedQueue', 'size', 'limit', 'closed');
  }

  /**
   * @param limit - The most elements stored at once: a finite integer ≥ 1.
   * @param storage - Decides the order, and from now on belongs to this queue. What it already holds counts against
   * the limit. If it throws, that caller gets the error and the queue stays whole.
   */
  constructor(limit: number, storage?: IAsyncQueue<T>) {
    checkCount('limit', limit);
    const channel = new Channel<T>(
      'AsyncLimitedQueue',
      storage === undefined ? undefined : toStore(storage),
      limit,
    );
    super(channel);
    this.#channel = channel;
    this.#slots = channel.slots as Core;
    this.#limit = limit;
    this.#put = (element) => channel.put(element);
  }

  /** The most elements stored at once. */
  get limit(): number {
    return this.#limit;
  }

  /**
   * Waits for room, in order of arrival among all producers, and stores the element. If there is room, it is stored
   * before this returns. A caller that gives up has stored nothing.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError} or {@link ClosedError}.
   * @example
   * ```ts
   * const uploads = new AsyncLimitedQueue<string>(100);
   * await uploads.queue('photo.jpg', { timeout: 5_000 });
   * ```
   */
  queue(element: T, options?: WaitOptions): Promise<void> {
    noteOptions('AsyncLimitedQueue.queue', options, WAIT_OPTIONS);
    return this.#slots.wait(this.#put, element, options, waitTerms, 'queue');
  }

  /**
   * {@link queue} for each element in turn, so other producers may come between them. What fits is stored before
   * this returns. When it is aborted or the queue closes, it closes the source, and the element that was waiting
   * goes to `onUndelivered`.
   *
   * @throws Rejects with the source's error, the signal's reason or {@link ClosedError}.
   * @example
   * ```ts
   * const jobs = new AsyncLimitedQueue<number>(10);
   * await jobs.queueAll([1, 2, 3], { onUndelivered: (job) => console.log('not queued', job) });
   * ```
   */
  async queueAll(elements: Iterable<T>, options?: FeedOptions<T>): Promise<void> {
    noteOptions('AsyncLimitedQueue.queueAll', options, FEED_OPTIONS);
    await feed(this.#channel, elements, 'queueAll', options);
  }

  /**
   * {@link queueAll} for an async source, in the same order and as safe to cancel. It stores nothing before it
   * returns, and rejects at once even if the source is silent.
   *
   * @throws Rejects with the source's error, the signal's reason or {@link ClosedError}.
   * @example
   * ```ts
   * const rows = new AsyncLimitedQueue<string>(10);
   * await rows.queueAllAsync(map([1, 2, 3], String), { signal: AbortSignal.timeout(5_000) });
   * ```
   */
  async queueAllAsync(elements: AsyncIterable<T>, options?: FeedOptions<T>): Promise<void> {
    noteOptions('AsyncLimitedQueue.queueAllAsync', options, FEED_OPTIONS);
    await feed(this.#channel, elements, 'queueAllAsync', options);
  }

  /**
   * Stores the element if there is room and no producer waits, and tells whether it did. False once closed.
   *
   * @example
   * ```ts
   * const samples = new AsyncLimitedQueue<number>(1);
   * console.log(samples.offer(20), samples.offer(21)); // true false
   * ```
   */
  offer(element: T): boolean {
    return this.#slots.tryWith(this.#put, element, PLAIN_TERMS);
  }

  /**
   * Stores elements while there is room, and tells how many. It looks for room before each pull, so it never pulls
   * an element only to drop it. When room runs out it closes an iterator that it opened, and leaves open one that
   * you passed, such as a generator object.
   *
   * @example
   * ```ts
   * const jobs = new AsyncLimitedQueue<string>(2);
   * const backlog = ['a', 'b', 'c'];
   * const stored = jobs.offerAll(backlog);
   * console.log(backlog.slice(stored)); // ['c'] did not fit
   * ```
   */
  offerAll(elements: Iterable<T>): number {
    checkIterable('elements', elements);
    const reader = new SourceReader(elements, false);
    // The slot is taken before the pull, so that a source which itself queues here cannot take it.
    const pullIntoSlot = (): boolean => {
      const result = reader.read() as IteratorResult<T, unknown>;
      if (result.done) this.#slots.release(1);
      else this.#put(result.value);
      return !result.done;
    };
    let stored = 0;
    try {
      while (this.#slots.fits(PLAIN_TERMS) && this.#slots.grant(pullIntoSlot, undefined, 1)) stored++;
    } catch (error) {
      reader.closeQuietly();
      throw error;
    }
    if (!reader.isBorrowed) reader.closeQuietly();
    return stored;
  }

  /**
   * {@link offerAll} for an async source; it stores nothing before it returns. If another producer takes the room
   * during a pull, that one element goes to `onUndelivered` or, where none is given, waits its turn. When it is
   * aborted or the queue closes it rejects at once and closes the source.
   *
   * @throws Rejects with the source's error, the signal's reason or {@link ClosedError}.
   * @example
   * ```ts
   * const samples = new AsyncLimitedQueue<string>(2);
   * console.log(await samples.offerAllAsync(map([1, 2, 3], String))); // 2
   * ```
   */
  async offerAllAsync(elements: AsyncIterable<T>, options?: FeedOptions<T>): Promise<number> {
    noteOptions('AsyncLimitedQueue.offerAllAsync', options, FEED_OPTIONS);
    return await feed(this.#channel, elements, 'offerAllAsync', options);
  }
}

function toStore<T>(storage: IAsyncQueue<T>): FallibleStore<T> {
  // A limited queue's queue() may leave the element waiting, where poll() cannot find it.
  if (
    !hasMethods(storage, 'queue', 'poll', 'size') ||
    hasMethods(storage, 'offer', 'offerAll', 'offerAllAsync')
  ) {
    throw new TypeError(
      complaint('storage', 'a queue without a limit, with queue(), poll() and size()', storage),
    );
  }
  return new FallibleStore(storage);
}
