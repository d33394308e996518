import { LazySignal } from '../support/lazy-signal.js';
import { present } from '../support/present.js';
import { startTimer } from '../support/timer.js';
import { TimeoutError } from '../support/wait-errors.js';
import { Delivery } from './delivery.js';
import type { Consumable } from './interfaces.js';

export type Handler<T> = (item: T, context: { attempts: number; signal: AbortSignal }) => unknown;

/** One call of a handler, with its signal and its time limit. */
export class Attempt<T> {
  /** Whether {@link abort} came before the time limit. */
  aborted = false;
  /** Set at the time limit. Resolves when the handler has settled after all. */
  overrun: Promise<void> | undefined;
  /** The handler's signal. Detach it at the end: a user's queue may share one lease signal among its deliveries. */
  readonly lazySignal: LazySignal;
  readonly #delivery: Consumable<T>;

  constructor(delivery: Consumable<T>) {
    this.#delivery = delivery;
    this.lazySignal = new LazySignal(Delivery.leaseOf(delivery));
  }

  /** Ends as the handler does, or fails at the time limit. */
  run(handler: Handler<T>, timeLimit: number): unknown {
    const { item, attempts } = this.#delivery;
    const call = (): unknown => handler(item, this.lazySignal.into(new HandlerContext(attempts)));
    if (timeLimit === Infinity) return call();
    return new Promise((resolve, reject) => {
      const stopTimer = startTimer(timeLimit, () => {
        const error = new TimeoutError(`A QueueConsumer's handler ran past its timeLimit of ${timeLimit} ms`);
        this.overrun = settled;
        reject(error);
        this.lazySignal.fire(error);
      });
      const settled = new Promise((adopt) => adopt(call())).then(resolve, reject).then(stopTimer);
    });
  }

  abort(): void {
    this.aborted ||= this.overrun === undefined;
    this.lazySignal.fire();
  }
}

/** A handler's second argument. */
class HandlerContext {
  readonly attempts: number;
  signal: AbortSignal | undefined;

  static {
    present(this, 'HandlerContext', 'attempts');
  }

  constructor(attempts: number) {
    this.attempts = attempts;
  }
}
