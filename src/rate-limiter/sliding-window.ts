import type { Meter } from './meter.js';

/**
 * A charge counts in full for exactly one interval, and its receipt is its time. The weights are a Fenwick tree, so
 * that a refund, a look ahead, and the expiry of any number of charges each take O(log n).
 */
export class SlidingWindow implements Meter<number> {
  /** What counted at the last look, and what has been charged since. */
  total = 0;
  #interval: number;
  #times: number[] = [];
  /** Entry `i` is the sum of the weights from `i & (i + 1)` to `i`. */
  #sums: number[] = [];
  /** The index of the oldest charge that counts, and the weight of those before it. */
  #first = 0;
  #expired = 0;
  #refunds = 0;

  constructor(interval: number) {
    this.#interval = interval;
  }

  get nextExpiry(): number {
    return this.#expiryOf(this.#first);
  }

  used(now: number): number {
    if (this.nextExpiry > now) return this.total;
    this.#first = this.#firstAfter(now, this.#interval);
    const expired = this.#sumOf(0, this.#first);
    this.total -= expired - this.#expired;
    this.#expired = expired;
    this.#compact();
    return this.total;
  }

  charge(weight: number, now: number): number {
    const last = this.#times.length - 1;
    if (last >= 0 && this.#times[last] === now) (this.#sums[last] as number) += weight;
    else this.#append(now, weight);
    this.total += weight;
    return now;
  }

  refund(weight: number, now: number, time: number): void {
    this.used(now);
    const index = this.#firstAfter(time, 0) - 1;
    if (index < this.#first) return;
    for (let at = index; at < this.#sums.length; at |= at + 1) (this.#sums[at] as number) -= weight;
    this.total -= weight;
    this.#refunds++;
    this.#compact();
  }

  timeOf(target: number, now: number): number {
    if (this.used(now) <= target) return now;
    if (target < 0) return now + this.#interval;
    // Down the tree, past as many charges as are too light together.
    let mustLeave = this.#expired + this.total - target;
    let passed = 0;
    for (let step = 1 << (31 - Math.clz32(this.#sums.length)); step > 0; step >>= 1) {
      const sum = passed + step <= this.#sums.length ? (this.#sums[passed + step - 1] as number) : Infinity;
      if (sum >= mustLeave) continue;
      mustLeave -= sum;
      passed += step;
    }
    return this.#expiryOf(passed);
  }

  configure(_limit: number, interval: number, now: number): void {
    // A longer interval does not recall what has left the window.
    this.used(now);
    this.#interval = interval;
  }

  #expiryOf(index: number): number {
    return index < this.#times.length ? (this.#times[index] as number) + this.#interval : Infinity;
  }

  /** The index of the first charge whose time, plus `offset`, is after `time`. */
  #firstAfter(time: number, offset: number): number {
    let low = this.#first;
    for (let high = this.#times.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((this.#times[middle] as number) + offset > time) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** The weights before `end`, back to a `start` at which an entry of the tree begins. */
  #sumOf(start: number, end: number, sums = this.#sums): number {
    let sum = 0;
    for (let at = end; at > start; at &= at - 1) sum += sums[at - 1] as number;
    return sum;
  }

  #append(time: number, weight: number): void {
    const index = this.#times.push(time) - 1;
    this.#sums.push(weight + this.#sumOf(index & (index + 1), index));
  }

  /** Drops the charges that have expired or were refunded in full, once they may be the majority. */
  #compact(): void {
    const [times, sums] = [this.#times, this.#sums];
    if (2 * (this.#first + this.#refunds) <= times.length) return;
    this.#times = [];
    this.#sums = [];
    for (let index = this.#first; index < times.length; index++) {
      const weight = (sums[index] as number) - this.#sumOf(index & (index + 1), index, sums);
      if (weight > 0) this.#append(times[index] as number, weight);
    }
    this.#first = this.#expired = this.#refunds = 0;
  }
}
