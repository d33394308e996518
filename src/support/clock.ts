import { startTimer } from './timer.js';

/** A timer may ring this late at no cost to an even pace. */
export const LATENESS = 2;

/**
 * `performance.now`, kept from running backwards, as it does when a test suite swaps one fake clock for another. Such
 * a swap counts as no time passing.
 */
export class Clock {
  /** How far this clock is ahead of the host's. Whole, so that sums of whole times stay exact. */
  lead = 0;
  #latest = -Infinity;

  now(): number {
    const host = performance.now();
    if (host < this.#latest) this.lead += Math.ceil(this.#latest - host);
    this.#latest = host;
    return host + this.lead;
  }
}

/** One timer, for a time on a {@link Clock}. It may ring a little early, so its owner checks, and sets it again. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  // In the host's time, so that a timer which was lost with its fake clock is replaced.
  #due = Infinity;
  #stopTimer: (() => void) | undefined;

  constructor(clock: Clock, ring: () => void) {
    this.#clock = clock;
    this.#ring = () => {
      this.set(Infinity);
      ring();
    };
  }

  /** `Infinity` turns it off. */
  set(time: number): void {
    if (time - this.#clock.lead === this.#due) return;
    this.#stopTimer?.();
    this.#stopTimer =
      time === Infinity ? undefined : startTimer(Math.max(0, time - this.#clock.now()), this.#ring);
    this.#due = time - this.#clock.lead;
  }
}
