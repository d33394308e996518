import { noteOptions } from '../semaphore/observer.js';
import { checkIterable, complaint } from '../support/checks.js';
import { present } from '../support/present.js';
import { Channel } from './channel.js';
import { feed, FEED_OPTIONS } from './feed.js';
import type { FeedOptions, IAsyncQueue } from './interfaces.js';
import { ReadableQueue } from './readable-queue.js';
import { FallibleStore } from './store.js';

/**
 * An unbounded first-in, first-out queue whose consumers wait for elements. Any value is an element.
 *
 * @example
 * ```ts
 * const queue = new AsyncQueue<number>();
 * queue.queueAll([1, 2, 3]);
 * queue.close();
 * for await (const element of queue) console.log(element);
 * ```
 * @category Queues
 */
export class AsyncQueue<T> extends ReadableQueue<T> implements IAsyncQueue<T> {
  readonly #channel: Channel<T>;

  static {
    present(this, 'AsyncQueue', 'size', 'closed');
  }

  /** Creates an empty queue. */
  constructor();
  /** @internal */
  constructor(store: FallibleStore<T>);
  constructor(store?: unknown) {
    // A stray argument from untyped code must not be taken for a store.
    if (store !== undefined && !(store instanceof FallibleStore)) {
      throw new TypeError(
        complaint("AsyncQueue's argument", 'left out (AsyncLimitedQueue takes a limit)', store),
      );
    }
    const channel = new Channel<T>(
      store === undefined ? 'AsyncQueue' : 'AsyncPriorityQueue',
      store as FallibleStore<T> | undefined,
    );
    super(channel);
    this.#channel = channel;
  }

  /**
   * Stores an element, or hands it to the consumer that has waited longest.
   * @throws {@link ClosedError} once the queue is closed.
   */
  queue(element: T): void {
    this.#checkOpen();
    this.#channel.put(element);
  }

  /** Calls {@link queue} for each element in turn. If that or the source throws, earlier elements stay queued. */
  queueAll(elements: Iterable<T>): void {
    checkIterable('elements', elements);
    this.#checkOpen();
    for (const element of elements) this.queue(element);
  }

  /**
   * Stores each element as it arrives, in order, and none before it returns. When it is aborted or the queue closes
   * it rejects at once, even if the source is silent, and closes the source. An element already pulled then goes
   * to `onUndelivered`.
   *
   * @throws Rejects with the source's error, the signal's reason or {@link ClosedError}.
   * @example
   * ```ts
   * const pages = new AsyncQueue<number>();
   * await pages.queueAllAsync(map([1, 2, 3], async (page) => page * 10));
   * ```
   */
  async queueAllAsync(elements: AsyncIterable<T>, options?: FeedOptions<T>): Promise<void> {
    noteOptions('AsyncQueue.queueAllAsync', options, FEED_OPTIONS);
    await feed(this.#channel, elements, 'queueAllAsync', options);
  }

  #checkOpen(): void {
    if (this.#channel.closed) throw this.#channel.closedError();
  }
}
