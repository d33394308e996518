import { isObject } from '../support/checks.js';
import { exposeSignal, LazySignal } from '../support/lazy-signal.js';
import { present } from '../support/present.js';
import { checkDelay } from './delay-checks.js';
import type { Consumable } from './interfaces.js';

export type Settlement = 'consume' | 'reject' | 'putBack';

/** Tells a queue what became of an item. `delay` has been checked, and is above 0 only with `'reject'`. */
export type Report = (outcome: Settlement, delay: number) => Promise<void> | undefined;

/** A {@link Consumable} that tells its queue the first outcome only. */
export class Delivery<T> implements Consumable<T> {
  readonly item: T;
  readonly attempts: number;
  #report: Report | undefined;
  #lease: { readonly signal: AbortSignal } | undefined;

  static {
    present(this, 'Consumable', 'attempts');
  }

  /** The owner of a delivery's signal, or `undefined` if the signal can never fire. Static, to hide it from users. */
  static leaseOf(delivery: Consumable<unknown>): { readonly signal: AbortSignal } | undefined {
    return isObject(delivery) && #lease in delivery ? delivery.#lease : delivery;
  }

  constructor(item: T, attempts: number, report: Report, lease?: { readonly signal: AbortSignal }) {
    this.item = item;
    this.attempts = attempts;
    this.#report = report;
    this.#lease = lease;
    exposeSignal(this);
  }

  get signal(): AbortSignal {
    return (this.#lease ??= new LazySignal()).signal;
  }

  consume(): Promise<void> {
    return this.#settle('consume');
  }

  reject(): Promise<void> {
    return this.#settle('reject');
  }

  async rejectAfter(millis: number): Promise<void> {
    await this.#settle('reject', checkDelay('millis', millis));
  }

  putBack(): Promise<void> {
    return this.#settle('putBack');
  }

  #settle(outcome: Settlement, delay = 0): Promise<void> {
    const report = this.#report;
    this.#report = undefined;
    return report?.(outcome, delay) ?? Promise.resolve();
  }
}
