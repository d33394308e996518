import type { WaitOptions } from '../semaphore/options.js';

/**
 * One delivery of an item, which stays in its queue's care until it is consumed. Of the ways to settle
 * it, the first call counts and later ones do nothing. In memory they act at once.
 * @category Work queues
 */
export interface Consumable<T> {
  /** What was queued. */
  readonly item: T;
  /** How many times the item has been delivered, this time included. */
  readonly attempts: number;
  /** Fires when the item is no longer this holder's: on Redis, when the lease is lost; in memory, never. */
  readonly signal: AbortSignal;
  /**
   * Done with it: the item leaves the queue and frees its slot.
   *
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * mails.offer('welcome');
   * const delivery = await mails.receive();
   * console.log('sending', delivery.item);
   * await delivery.consume();
   * ```
   */
  consume(): Promise<void>;
  /**
   * Returns the item to the head. Several return in their original order, ahead of fresh ones.
   *
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * mails.offer('welcome');
   * const delivery = await mails.receive();
   * await delivery.reject();
   * console.log((await mails.receive()).attempts); // 2
   * ```
   */
  reject(): Promise<void>;
  /**
   * As {@link reject}, but the item is back at the head only after `millis`, a finite number ≥ 0. A bad one rejects
   * the call and settles nothing. The deliveries of `WorkQueue` and `RedisWorkQueue` have it; your own may do without.
   *
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * mails.offer('welcome');
   * const delivery = await mails.receive();
   * await delivery.rejectAfter?.(50);
   * console.log(mails.counts().delayed); // 1
   * ```
   */
  rejectAfter?(millis: number): Promise<void>;
  /**
   * As {@link reject}, but this delivery does not count as an attempt.
   *
   * @example
   * ```ts
   * const mails = new WorkQueue<string>();
   * mails.offer('welcome');
   * const delivery = await mails.receive();
   * await delivery.putBack();
   * console.log((await mails.receive()).attempts); // still 1
   * ```
   */
  putBack(): Promise<void>;
}

/**
 * The least a work queue offers, and all that a {@link QueueConsumer} needs.
 * @category Work queues
 */
export interface IWorkQueue<T> {
  /**
   * Waits for room and stores an item.
   *
   * @example
   * ```ts
   * import type { IWorkQueue } from 'waitline';
   *
   * const mails: IWorkQueue<string> = new WorkQueue({ limit: 100 });
   * await mails.queue('welcome', { timeout: 5_000 });
   * ```
   */
  queue(item: T, options?: WaitOptions): Promise<void>;
  /**
   * Waits for an item and lends it out. Rejects with {@link ClosedError} when no more will come.
   *
   * @example
   * ```ts
   * import type { IWorkQueue } from 'waitline';
   *
   * const mails: IWorkQueue<string> = new WorkQueue({ limit: 100 });
   * await mails.queue('welcome');
   * const delivery = await mails.receive({ timeout: 5_000 });
   * await delivery.consume();
   * ```
   */
  receive(options?: WaitOptions): Promise<Consumable<T>>;
}

/**
 * Where a work queue's items are.
 * @category Work queues
 */
export interface WorkCounts {
  /** Items that can be received now. */
  ready: number;
  /** Items whose delay is not over. */
  delayed: number;
  /** Items that have been received, and not yet consumed or returned. */
  inFlight: number;
}
