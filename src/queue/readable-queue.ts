import { noteOptions } from '../semaphore/observer.js';
import { PLAIN_TERMS, WAIT_OPTIONS, type WaitOptions, waitTerms } from '../semaphore/options.js';
import { checkLimit, checkOptions } from '../support/checks.js';
import { noElementError } from '../support/buffer-errors.js';
import { type Channel, takeFrom } from './channel.js';
import { ChannelIterator } from './channel-iterator.js';
import type { ClosableIterator } from './interfaces.js';

/**
 * What the three queues have in common: the ways out, and closing. It is exported as a type only, for code that
 * reads from any of them.
 * @category Queues
 */
export abstract class ReadableQueue<T> implements AsyncIterable<T> {
  readonly #channel: Channel<T>;

  /** @internal */
  protected constructor(channel: Channel<T>) {
    this.#channel = channel;
  }

  /** Whether {@link close} or {@link fail} has been called. Elements may still be stored. */
  get closed(): boolean {
    return this.#channel.closed;
  }

  /** How many elements are stored: not one handed to a waiting consumer, nor one a waiting producer holds. */
  size(): number {
    return this.#channel.store.size;
  }

  /**
   * Waits for an element, in order of arrival among all consumers, and removes it. A caller that gives up has
   * removed nothing. An element that is itself a promise is adopted; the other ways out hand it over as it is.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}; once the queue is closed and drained, with
   * {@link ClosedError} or the error given to {@link fail}.
   * @example
   * ```ts
   * const replies = new AsyncQueue<string>();
   * setTimeout(() => replies.queue('pong'), 10);
   * console.log(await replies.dequeue({ timeout: 5_000 }));
   * ```
   */
  dequeue(options?: WaitOptions): Promise<T> {
    noteOptions('ReadableQueue.dequeue', options, WAIT_OPTIONS);
    return this.#channel.elements.wait(takeFrom, this.#channel, options, waitTerms, 'dequeue');
  }

  /**
   * Waits for one element as {@link dequeue} does, in the same line and as safe to cancel, then takes what is
   * there, up to `max` (an integer ≥ 1, or `Infinity`).
   *
   * @throws Rejects as {@link dequeue} does.
   * @example
   * ```ts
   * const rows = new AsyncQueue<number>();
   * rows.queueAll([1, 2, 3]);
   * console.log(await rows.dequeueMany(100)); // [1, 2, 3]
   * ```
   */
  dequeueMany(max: number, options?: WaitOptions): Promise<T[]> {
    noteOptions('ReadableQueue.dequeueMany', options, WAIT_OPTIONS);
    const channel = this.#channel;
    return channel.elements.wait(
      () => channel.takeUpTo(max),
      undefined,
      options,
      (given, method) => {
        checkLimit('max', max, 1);
        return waitTerms(given, method);
      },
      'dequeueMany',
    );
  }

  /**
   * Removes the next element without waiting.
   * @throws {@link NoElementError} when there is none, whether or not the queue is closed.
   */
  poll(): T {
    const { elements } = this.#channel;
    if (!elements.fits(PLAIN_TERMS)) throw noElementError();
    return elements.grant(takeFrom, this.#channel, 1);
  }

  /**
   * The next element, left in place.
   * @throws {@link NoElementError} when there is none; `TypeError` when a custom storage has no `peek`.
   */
  peek(): T {
    return this.#channel.store.peek();
  }

  /**
   * A copy of the elements, in the order they would come out.
   * @throws `TypeError` when a custom storage has no `toArray`.
   */
  toArray(): T[] {
    return this.#channel.store.toArray();
  }

  /** Removes and returns what is stored. Waiting producers then move up, and waiting consumers keep waiting. */
  clear(): T[] {
    return this.#channel.clear();
  }

  /**
   * A new iterator. Each of its reads waits in the same line as {@link dequeue}, so loops share the elements.
   * Leaving a loop consumes nothing more and does not close the queue. A loop ends when the queue is closed and
   * drained, and throws the signal's reason or the error given to {@link fail}.
   *
   * @example
   * ```ts
   * const lines = new AsyncQueue<string>();
   * lines.queueAll(['a', 'b']);
   * lines.close();
   * for await (const line of lines.iterate({ signal: AbortSignal.timeout(5_000) })) console.log(line);
   * ```
   */
  iterate(options: { signal?: AbortSignal | undefined } = {}): ClosableIterator<T> {
    noteOptions('ReadableQueue.iterate', options, 'signal');
    return new ChannelIterator(this.#channel, checkOptions(options).signal);
  }

  /** The same as {@link iterate}. */
  [Symbol.asyncIterator](): ClosableIterator<T> {
    return this.iterate();
  }

  /**
   * Takes no more elements: producers, waiting ones too, get {@link ClosedError}. What is stored drains; then
   * `dequeue` rejects with {@link ClosedError} and loops end. The first of `close` and {@link fail} counts.
   */
  close(): void {
    this.#channel.close();
  }

  /** As {@link close}, but once the queue has drained `dequeue` rejects with `error` and loops throw it. */
  fail(error: unknown): void {
    this.#channel.fail(error);
  }
}
