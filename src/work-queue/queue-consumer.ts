import { noteOptions } from '../semaphore/observer.js';
import { ignore } from '../support/callbacks.js';
import { checkFunction, complaint, hasMethods } from '../support/checks.js';
import { present } from '../support/present.js';
import {
  CONSUMER_OPTIONS,
  type ConsumerOptions,
  type ConsumerSettings,
  toSettings,
} from './consumer-options.js';
import { ConsumerRun } from './consumer-run.js';
import type { IWorkQueue } from './interfaces.js';

/**
 * Runs a handler over a work queue, with concurrency, retries and back-off. Nothing is lost and nothing is silent:
 * an item is consumed only when its handler has returned or `onGiveUp` has taken it.
 *
 * @example
 * ```ts
 * const mails = new WorkQueue<string>();
 * mails.offer('welcome');
 * mails.close();
 * const consumer = new QueueConsumer(mails, { concurrency: 4 });
 * await consumer.startConsuming((mail) => console.log('sending', mail));
 * ```
 * @category Work queues
 */
export class QueueConsumer<T> {
  readonly #queue: IWorkQueue<T>;
  readonly #settings: ConsumerSettings<T>;
  #run: ConsumerRun<T> | undefined;
  #finished: Promise<void> = Promise.resolve();
  #paused = false;

  static {
    present(this, 'QueueConsumer', 'paused');
  }

  /**
   * @param queue - A {@link WorkQueue}, a `RedisWorkQueue`, or your own. Its `receive` must honour `signal`.
   * @param options - Concurrency, retries, and who hears of failures.
   */
  constructor(queue: IWorkQueue<T>, options: ConsumerOptions<T> = {}) {
    noteOptions('new QueueConsumer', options, CONSUMER_OPTIONS);
    if (!hasMethods(queue, 'receive')) throw new TypeError(complaint('queue', 'a work queue', queue));
    this.#queue = queue;
    this.#settings = toSettings(options);
  }

  /** Whether {@link pause} has been called, and {@link resume} not since. */
  get paused(): boolean {
    return this.#paused;
  }

  /**
   * Hands items to `handler` in the queue's order. A handler that returns consumes its item. One that throws has it
   * rejected after `retryDelay`; by default its worker sits out the delay, so at concurrency 1 the order is kept.
   * Each handler starts in this call's async context. Its `signal` fires at the `timeLimit`, on {@link abort}, and
   * if the item's lease is lost. Resolves when the queue has ended or {@link stop} has finished, and can then be
   * called again.
   *
   * @throws Rejects, once running handlers have finished, with an error of the queue or of an item that nobody took
   * over; and at once if the consumer is already running.
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * const consumer = new QueueConsumer(mails, { maxAttempts: 3, onGiveUp: (error, mail) => console.log(mail) });
   * const running = consumer.startConsuming((mail, { attempts }) => console.log(mail, attempts));
   * await mails.queue('welcome');
   * mails.close();
   * await running;
   * ```
   */
  async startConsuming(
    handler: (item: T, context: { attempts: number; signal: AbortSignal }) => unknown,
  ): Promise<void> {
    checkFunction('handler', handler);
    if (this.#run !== undefined) throw new Error('The consumer is already running');
    this.#run = new ConsumerRun(this.#queue, handler, this.#settings);
    if (this.#paused) this.#run.pause();
    const running = this.#run.run().finally(() => (this.#run = undefined));
    this.#finished = running.catch(ignore);
    await running;
  }

  /**
   * Starts no more handlers. Running ones finish, retry delays that workers sit out are cut short, and the consumer
   * keeps no idle item and spends no attempt.
   */
  pause(): void {
    this.#paused = true;
    this.#run?.pause();
  }

  /** Goes on after {@link pause}. */
  resume(): void {
    this.#paused = false;
    this.#run?.resume();
  }

  /**
   * Takes no more items, cuts short the retry delays that workers sit out, and resolves when running handlers have
   * finished; so a handler that awaits it waits for itself. It cannot be cancelled and never rejects: errors go to
   * {@link startConsuming}.
   *
   * @example
   * ```ts
   * const consumer = new QueueConsumer(new WorkQueue<string>());
   * const running = consumer.startConsuming((mail) => console.log(mail));
   * await consumer.stop();
   * await running;
   * ```
   */
  stop(): Promise<void> {
    this.#run?.stop();
    return this.#finished;
  }

  /**
   * A {@link stop}, also after one, that fires the running handlers' signals. A handler that then returns has its
   * item consumed. One that throws has it put back uncounted, with no `onError` and no `onGiveUp`. It resolves when
   * all have settled, cannot be cancelled and never rejects.
   *
   * @example
   * ```ts
   * const consumer = new QueueConsumer(new WorkQueue<string>());
   * const running = consumer.startConsuming((url, { signal }) => fetch(url, { signal }));
   * await consumer.abort();
   * await running;
   * ```
   */
  abort(): Promise<void> {
    this.#run?.abort();
    return this.#finished;
  }
}
