/** The reference for a semaphore: a sorted array, scanned from the front. Waiters are plain records. */
export class LineModel {
  line = [];
  closed = false;
  heaviest = Infinity;

  constructor(balance, onGrant = () => {}) {
    this.balance = balance;
    this.onGrant = onGrant;
  }

  fits({ weight = 1, priority = 0 } = {}) {
    return !this.closed && weight <= this.balance && this.line.every((other) => other.priority < priority);
  }

  tryTake(options = {}) {
    return this.fits(options) && this.take(options).state === 'granted';
  }

  take({ weight = 1, priority = 0, timeout = Infinity, ...rest } = {}) {
    const waiter = { ...rest, weight, priority, timeLeft: timeout, state: 'pending' };
    if (weight > this.heaviest) waiter.state = 'RangeError';
    else if (this.closed) waiter.state = 'ClosedError';
    else if (this.fits(waiter)) this.#grant(waiter);
    else if (timeout === 0) waiter.state = 'TimeoutError';
    else this.line = [...this.line, waiter].sort((a, b) => b.priority - a.priority);
    return waiter;
  }

  free(weight = 1) {
    this.balance += weight;
    while (this.line.length > 0 && this.line[0].weight <= this.balance) this.#grant(this.line.shift());
  }

  drop(waiters, state) {
    for (const waiter of waiters) if (this.line.includes(waiter)) waiter.state = state;
    this.line = this.line.filter((waiter) => waiter.state === 'pending');
    this.free(0);
  }

  /** One millisecond passes. Timers fire one by one in the order they were set, which `waiters` gives. */
  tick(waiters) {
    for (const waiter of waiters) if (--waiter.timeLeft === 0) this.drop([waiter], 'TimeoutError');
  }

  close(state = 'ClosedError') {
    this.closed = true;
    this.drop(this.line, state);
  }

  #grant(waiter) {
    this.balance -= waiter.weight;
    waiter.state = 'granted';
    this.onGrant(waiter);
  }
}
