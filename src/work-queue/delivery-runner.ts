import { abortReason } from '../support/abort.js';
import { keepingFirst, throwLater } from '../support/callbacks.js';
import { codeOf } from '../support/checks.js';
import { sleep } from '../support/sleep.js';
import { Attempt, type Handler } from './attempt.js';
import type { ConsumerSettings } from './consumer-options.js';
import { Delivery } from './delivery.js';
import type { Consumable } from './interfaces.js';

/** What a {@link DeliveryRunner} needs of the consumer's run. */
interface Run {
  /** Fired while the run is paused or stopping. */
  readonly interruption: AbortSignal;
  /** Stops the run with an error. */
  fail(error: unknown): void;
  freeWorker(delivery: object): void;
}

// How many milliseconds retries may follow each other without a turn of the event loop.
const LONGEST_STREAK = 10;

/** Takes each delivery through the handler, and decides what becomes of its item. */
export class DeliveryRunner<T> {
  /** Set while retries keep the event loop from turning. No item may be received until it resolves. */
  nextTurn: Promise<void> | undefined;
  readonly #run: Run;
  readonly #handler: Handler<T>;
  readonly #settings: ConsumerSettings<T>;
  readonly #running = new Set<Attempt<T>>();
  #streak: { start: number; nextTurn: Promise<void> } | undefined;

  constructor(run: Run, handler: Handler<T>, settings: ConsumerSettings<T>) {
    this.#run = run;
    this.#handler = handler;
    this.#settings = settings;
  }

  /** Settles the delivery, and then frees its worker. It never rejects. */
  async run(delivery: Consumable<T>): Promise<void> {
    const attempt = new Attempt(delivery);
    try {
      const { attempts } = delivery;
      const { maxAttempts, timeLimit } = this.#settings;
      if (this.#run.interruption.aborted) return await delivery.putBack();
      if (attempts > maxAttempts) {
        const error = new Error(
          `The item arrived for attempt ${attempts}, but maxAttempts is ${maxAttempts}`,
        );
        return await this.#giveUp(error, delivery, 'putBack');
      }
      this.#running.add(attempt);
      try {
        await attempt.run(this.#handler, timeLimit);
      } catch (error) {
        this.#running.delete(attempt);
        return await (attempt.aborted ? delivery.putBack() : this.#handleFailure(error, delivery));
      }
      this.#running.delete(attempt);
      await delivery.consume();
    } catch (error) {
      const code = codeOf(error);
      // Neither error loses the item: another worker has it, or it comes back when its lease runs out.
      if (code === 'ERR_LEASE_LOST' || code === 'ERR_TIMEOUT') this.#report(error, delivery);
      else this.#run.fail(error);
    } finally {
      attempt.lazySignal.detach();
      if (attempt.overrun !== undefined) await attempt.overrun;
      this.#run.freeWorker(delivery);
    }
  }

  /** Fires the signals of the handlers that are running. */
  abort(): void {
    for (const attempt of this.#running) attempt.abort();
  }

  async #handleFailure(error: unknown, delivery: Consumable<T>): Promise<void> {
    const { attempts } = delivery;
    const { maxAttempts, retryDelay, ordered } = this.#settings;
    const lease = Delivery.leaseOf(delivery)?.signal;
    if (!lease?.aborted || error !== abortReason(lease)) this.#report(error, delivery);
    // The lease is lost and another worker has the item, so onGiveUp must not get it.
    if (lease?.aborted) return delivery.reject();
    if (attempts === maxAttempts) return this.#giveUp(error, delivery, 'reject');
    let delay = 0;
    try {
      delay = retryDelay(attempts);
    } catch (thrown) {
      this.#run.fail(keepingFirst(thrown, error));
    }
    if (!ordered && delay > 0 && delay < Infinity && delivery.rejectAfter) {
      await delivery.rejectAfter(delay);
      if (attempts > 1) this.#extendStreak();
    } else {
      await sleep(delay, this.#run.interruption);
      await delivery.reject();
    }
  }

  /** When handlers fail more slowly than the delay, a retry is always due, and receiving them all would starve timers. */
  #extendStreak(): void {
    const now = performance.now();
    this.#streak ??= {
      start: now,
      nextTurn: sleep(0, this.#run.interruption).then(() => (this.#streak = this.nextTurn = undefined)),
    };
    if (now - this.#streak.start > LONGEST_STREAK) this.nextTurn = this.#streak.nextTurn;
  }

  async #giveUp(cause: unknown, delivery: Consumable<T>, otherwise: 'reject' | 'putBack'): Promise<void> {
    const { onGiveUp } = this.#settings;
    try {
      await onGiveUp(cause, delivery.item);
    } catch (error) {
      this.#run.fail(keepingFirst(error, cause));
      return delivery[otherwise]();
    }
    return delivery.consume();
  }

  #report(error: unknown, { item, attempts }: Consumable<T>): void {
    const { onError } = this.#settings;
    try {
      onError(error, item, attempts);
    } catch (thrown) {
      throwLater(keepingFirst(thrown, error));
    }
  }
}
