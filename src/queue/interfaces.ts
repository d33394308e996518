/**
 * The least an unbounded queue offers, small enough to implement yourself: as the `storage` of an
 * {@link AsyncLimitedQueue}, say.
 * @category Queues
 */
export interface IAsyncQueue<T> extends AsyncIterable<T> {
  /** Stores an element. */
  queue(element: T): void;
  /** Stores each element in turn. */
  queueAll(elements: Iterable<T>): void;
  /**
   * Stores each element as it arrives.
   *
   * @example
   * ```ts
   * import type { IAsyncQueue } from 'waitline';
   *
   * const queue: IAsyncQueue<string> = new AsyncQueue();
   * await queue.queueAllAsync(map([1, 2], String));
   * console.log(queue.size()); // 2
   * ```
   */
  queueAllAsync(elements: AsyncIterable<T>): Promise<void>;
  /**
   * Waits for the next element and removes it.
   *
   * @example
   * ```ts
   * import type { IAsyncQueue } from 'waitline';
   *
   * const queue: IAsyncQueue<string> = new AsyncQueue();
   * setTimeout(() => queue.queue('pong'), 10);
   * console.log(await queue.dequeue());
   * ```
   */
  dequeue(): Promise<T>;
  /** Removes the next element, or throws {@link NoElementError}. */
  poll(): T;
  /** How many elements are stored. */
  size(): number;
}

/**
 * The least a bounded queue offers, small enough to implement yourself.
 * @category Queues
 */
export interface IAsyncLimitedQueue<T> extends AsyncIterable<T> {
  /**
   * Waits for room and stores an element.
   *
   * @example
   * ```ts
   * import type { IAsyncLimitedQueue } from 'waitline';
   *
   * const queue: IAsyncLimitedQueue<string> = new AsyncLimitedQueue(2);
   * await queue.queue('photo.jpg');
   * ```
   */
  queue(element: T): Promise<void>;
  /**
   * Stores each element in turn, waiting for room.
   *
   * @example
   * ```ts
   * import type { IAsyncLimitedQueue } from 'waitline';
   *
   * const queue: IAsyncLimitedQueue<string> = new AsyncLimitedQueue(2);
   * const storing = queue.queueAll(['a', 'b', 'c']);
   * await queue.dequeue(); // makes room for 'c'
   * await storing;
   * ```
   */
  queueAll(elements: Iterable<T>): Promise<void>;
  /**
   * Stores each element as it arrives, waiting for room.
   *
   * @example
   * ```ts
   * import type { IAsyncLimitedQueue } from 'waitline';
   *
   * const queue: IAsyncLimitedQueue<string> = new AsyncLimitedQueue(2);
   * await queue.queueAllAsync(map([1, 2], String));
   * ```
   */
  queueAllAsync(elements: AsyncIterable<T>): Promise<void>;
  /** Stores an element if there is room, and tells whether it did. */
  offer(element: T): boolean;
  /** Stores elements while there is room, and tells how many. */
  offerAll(elements: Iterable<T>): number;
  /**
   * Stores elements as they arrive while there is room, and tells how many.
   *
   * @example
   * ```ts
   * import type { IAsyncLimitedQueue } from 'waitline';
   *
   * const queue: IAsyncLimitedQueue<string> = new AsyncLimitedQueue(2);
   * console.log(await queue.offerAllAsync(map([1, 2, 3], String))); // 2
   * ```
   */
  offerAllAsync(elements: AsyncIterable<T>): Promise<number>;
  /**
   * Waits for the next element and removes it.
   *
   * @example
   * ```ts
   * import type { IAsyncLimitedQueue } from 'waitline';
   *
   * const queue: IAsyncLimitedQueue<string> = new AsyncLimitedQueue(2);
   * queue.offer('photo.jpg');
   * console.log(await queue.dequeue());
   * ```
   */
  dequeue(): Promise<T>;
  /** Removes the next element, or throws {@link NoElementError}. */
  poll(): T;
  /** How many elements are stored. */
  size(): number;
}

/**
 * Options of the methods that feed a whole source into a queue.
 * @category Options
 */
export interface FeedOptions<T> {
  /** Rejects the call at once with the signal's `reason`, and closes the source. */
  signal?: AbortSignal | undefined;
  /** Receives an element that was pulled from the source but could not be stored. */
  onUndelivered?: ((element: T) => void) | undefined;
}

/**
 * What queues, bridges and operators return. Open reads are answered in order, and after the end or an error it
 * stays done. Unlike a native async generator, it can be closed while a read is open.
 * @category Streams
 */
export interface ClosableIterator<T> extends AsyncIterator<T, undefined, undefined>, AsyncDisposable {
  /**
   * Waits for the next value. A read that is cancelled, by {@link return} or the iterator's signal, has consumed
   * nothing from a queue.
   *
   * @throws Rejects, once, with the source's error or the signal's reason.
   * @example
   * ```ts
   * const result = await map([1], String).next();
   * if (!result.done) console.log(result.value.length);
   * ```
   */
  next(): Promise<IteratorResult<T, undefined>>;
  /**
   * Closes it at once: open reads report done. Resolves when the source has been released.
   *
   * @example
   * ```ts
   * const lines = new AsyncQueue<string>().iterate();
   * const read = lines.next();
   * await lines.return();
   * console.log((await read).done); // true
   * ```
   */
  return<R = undefined>(value?: R | PromiseLike<R>): Promise<IteratorReturnResult<R>>;
  /**
   * Closes it as {@link return} does, and rejects with `error`.
   *
   * @example
   * ```ts
   * const lines = new AsyncQueue<string>().iterate();
   * await lines.throw(new Error('enough')).catch(console.error);
   * console.log((await lines.next()).done); // true
   * ```
   */
  throw(error?: unknown): Promise<IteratorReturnResult<undefined>>;
  /** Returns itself, for `for await`. */
  [Symbol.asyncIterator](): ClosableIterator<T>;
}

/**
 * Anything that `for await` can read.
 * @category Streams
 */
export type Source<T> = Iterable<T> | AsyncIterable<T>;
