import { Condition } from '../semaphore/condition.js';
import { Core } from '../semaphore/core.js';
import { label } from '../semaphore/label.js';
import { noteOptions } from '../semaphore/observer.js';
import { PLAIN_TERMS, WAIT_OPTIONS, type WaitOptions, waitTerms } from '../semaphore/options.js';
import { checkLimit, checkOptions } from '../support/checks.js';
import { closedError } from '../support/wait-errors.js';
import { Heap, type HeapNode } from '../support/heap.js';
import { present } from '../support/present.js';
import { RingBuffer } from '../support/ring-buffer.js';
import { delayOf } from './delay-checks.js';
import { Delays } from './delays.js';
import { Delivery, type Settlement } from './delivery.js';
import type { Consumable, IWorkQueue, WorkCounts } from './interfaces.js';

interface Job<T> extends HeapNode {
  readonly item: T;
  readonly position: number;
  attempts: number;
}

const closedQueue = (): Error => closedError('work queue');

/**
 * A queue that lends its items out, and takes back those that were not finished. It lives in memory; for work that
 * must outlive the process, use `RedisWorkQueue`.
 *
 * @example
 * ```ts
 * const mails = new WorkQueue<string>();
 * await mails.queue('welcome');
 * const delivery = await mails.receive();
 * console.log(delivery.item);
 * await delivery.consume();
 * ```
 * @category Work queues
 */
export class WorkQueue<T> implements IWorkQueue<T> {
  readonly #slots: Core;
  readonly #ready: Core;
  readonly #fresh = new RingBuffer<T>();
  readonly #returned = new Heap<Job<T>>((a, b) => a.position < b.position);
  readonly #idle = new Condition('WorkQueue', () => this.#slots.taken === 0, 'idle');
  // Made for the first delay, so that a queue with none pays nothing.
  #delays: Delays | undefined;
  #nextPosition = 0;

  static {
    present(this, 'WorkQueue', 'size', 'inFlight', 'closed');
  }

  /** @param options - `limit` is the most items stored or out at once: an integer ≥ 1, by default `Infinity`. */
  constructor(options: { limit?: number | undefined } = {}) {
    noteOptions('new WorkQueue', options, 'limit');
    const { limit = Infinity } = checkOptions(options);
    // Items that a waiting receiver has not got are delayed.
    const waitsForTime = (): boolean => this.#ready.waiting > 0 && this.size() > 0;
    this.#slots = new Core(
      label('WorkQueue', 'a slot', 'slot', { waitsForTime }),
      checkLimit('limit', limit, 1),
    );
    this.#ready = new Core(
      label('WorkQueue', 'an element', 'element', { waitsForTime, slots: this.#slots.label }),
    );
    this.#slots.onChange = () => {
      if (this.closed && this.#slots.taken === 0) this.#ready.seal(closedQueue);
      this.#idle.check();
    };
  }

  /** How many items have been received and not yet consumed or returned. */
  get inFlight(): number {
    return this.#slots.taken - this.size();
  }

  /** Whether {@link close} has been called. */
  get closed(): boolean {
    return this.#slots.closed;
  }

  /** How many items wait to be received, delayed ones included. */
  size(): number {
    return this.#ready.available + (this.#delays?.size ?? 0);
  }

  /** How many items are ready, delayed and in flight. */
  counts(): WorkCounts {
    this.#delays?.catchUp();
    return { ready: this.#ready.available, delayed: this.#delays?.size ?? 0, inFlight: this.inFlight };
  }

  /**
   * Waits for a slot, in order of arrival, and stores the item, which keeps the slot until it is consumed. A caller
   * that gives up has stored nothing. With a `delay`, a finite number of milliseconds ≥ 0, the item joins the back
   * that long after it got its slot.
   *
   * @throws Rejects with the signal's reason, {@link TimeoutError} or {@link ClosedError}.
   * @example
   * ```ts
   * const mails = new WorkQueue<string>({ limit: 100 });
   * await mails.queue('welcome', { timeout: 5_000 });
   * await mails.queue('reminder', { delay: 600_000 });
   * ```
   */
  queue(item: T, options?: WaitOptions & { delay?: number | undefined }): Promise<void> {
    noteOptions('WorkQueue.queue', options, 'signal timeout delay');
    try {
      const terms = waitTerms(options, 'queue');
      const delay = delayOf(options);
      return this.#slots.waitOn(delay > 0 ? this.#storeAfter(delay) : this.#store, item, terms);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Stores the item if a slot is free and no producer waits, and tells whether it did. False once closed. */
  offer(item: T): boolean {
    return this.#slots.tryWith(this.#store, item, PLAIN_TERMS);
  }

  /**
   * Waits for an item, in order of arrival, and lends it out. A caller that gives up has taken nothing and spent
   * no attempt.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}; with {@link ClosedError} once the queue is
   * closed, and nothing is stored, delayed or out.
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * mails.offer('welcome');
   * await (await mails.receive()).reject();
   * console.log((await mails.receive()).attempts); // 2
   * ```
   */
  receive(options?: WaitOptions): Promise<Consumable<T>> {
    noteOptions('WorkQueue.receive', options, WAIT_OPTIONS);
    this.#delays?.catchUp();
    return this.#ready.wait(this.#lend, undefined, options, waitTerms, 'receive');
  }

  /**
   * Waits until nothing is stored, delayed or out. All who wait for that are answered together, also after
   * {@link close}, and giving up disturbs no item.
   *
   * @throws Rejects with the signal's reason or {@link TimeoutError}.
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * await mails.idle({ timeout: 30_000 });
   * ```
   */
  idle(options?: WaitOptions): Promise<void> {
    noteOptions('WorkQueue.idle', options, WAIT_OPTIONS);
    return this.#idle.wait(options);
  }

  /** Rejects producers, waiting ones too, with {@link ClosedError}. Items stored, delayed or out are still delivered. */
  close(): void {
    this.#slots.shut(closedQueue);
  }

  readonly #store = (item: T): void => {
    this.#delays?.catchUp();
    this.#fresh.push(item);
    this.#ready.release(1);
  };

  #storeAfter(delay: number): (item: T) => void {
    return (item) => this.#postpone(delay, () => this.#fresh.push(item));
  }

  #postpone(delay: number, store: () => void): void {
    (this.#delays ??= new Delays(this.#ready)).add(delay, store);
  }

  readonly #lend = (): Consumable<T> => {
    const job = this.#nextJob();
    return new Delivery(job.item, ++job.attempts, (outcome, delay) => this.#takeBack(job, outcome, delay));
  };

  #nextJob(): Job<T> {
    const returned = this.#returned.first;
    if (returned === undefined) {
      return { item: this.#fresh.shift(), position: this.#nextPosition++, attempts: 0, heapIndex: 0 };
    }
    this.#returned.remove(returned);
    return returned;
  }

  #takeBack(job: Job<T>, outcome: Settlement, delay: number): undefined {
    if (outcome === 'consume') {
      this.#slots.release(1);
    } else if (delay > 0) {
      this.#postpone(delay, () => this.#returned.add(job));
    } else {
      if (outcome === 'putBack') job.attempts--;
      this.#returned.add(job);
      this.#ready.release(1);
    }
  }
}
