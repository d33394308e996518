import type { Consumable } from './interfaces.js';

export type Outcome = 'consume' | 'reject' | 'putBack';

/** A {@link Consumable} that tells its queue the first outcome only. */
export class Delivery<T> implements Consumable<T> {
  readonly item: T;
  readonly attempts: number;
  #report: ((outcome: Outcome) => Promise<void> | undefined) | undefined;
  #lease: { readonly signal: AbortSignal } | undefined;

  constructor(
    item: T,
    attempts: number,
    report: (outcome: Outcome) => Promise<void> | undefined,
    lease?: { readonly signal: AbortSignal },
  ) {
    this.item = item;
    this.attempts = attempts;
    this.#report = report;
    this.#lease = lease;
  }

  get signal(): AbortSignal {
    // A controller costs microseconds, and most handlers never look.
    return (this.#lease ??= new AbortController()).signal;
  }

  consume(): Promise<void> {
    return this.#settle('consume');
  }

  reject(): Promise<void> {
    return this.#settle('reject');
  }

  putBack(): Promise<void> {
    return this.#settle('putBack');
  }

  #settle(outcome: Outcome): Promise<void> {
    const report = this.#report;
    this.#report = undefined;
    return report?.(outcome) ?? Promise.resolve();
  }
}
