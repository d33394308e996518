import { clearTimeout, setTimeout, type Timeout } from 'node:timers';
import { ignore } from '../../support/callbacks.js';
import { Heap, type HeapNode } from '../../support/heap.js';

// Well within what setTimeout can count. A timer that is early is set again.
const LONGEST_DELAY = 2 ** 30;

interface Deadline extends HeapNode {
  readonly time: number;
  callback: (() => void) | undefined;
}

/**
 * A client's time limits and renewals, on one timer. Nearly all are cancelled within a round trip, so the timer is left
 * running for the next. It keeps the process alive only while there is a deadline.
 */
export class Deadlines {
  readonly #pending = new Heap<Deadline>((a, b) => a.time < b.time);
  #timer: Timeout | undefined;
  #timerTime = Infinity;

  /** Calls back once `performance.now()` has reached `time`. Returns the function that cancels it. */
  at(time: number, callback: () => void): () => void {
    if (time === Infinity) return ignore;
    const deadline: Deadline = { time, callback, heapIndex: 0 };
    this.#pending.add(deadline);
    if (time < this.#timerTime) this.#setTimer();
    else this.#timer?.ref();
    return () => this.#remove(deadline);
  }

  stopIfUnused(): void {
    if (this.#pending.first === undefined) this.#setTimer();
  }

  #remove(deadline: Deadline): void {
    if (deadline.callback === undefined) return;
    deadline.callback = undefined;
    this.#pending.remove(deadline);
    if (this.#pending.first === undefined) this.#timer?.unref();
  }

  #setTimer(): void {
    clearTimeout(this.#timer);
    this.#timerTime = this.#pending.first?.time ?? Infinity;
    const delay = Math.min(Math.max(0, Math.ceil(this.#timerTime - performance.now())), LONGEST_DELAY);
    this.#timer = this.#timerTime === Infinity ? undefined : setTimeout(this.#onTimer, delay);
  }

  readonly #onTimer = (): void => {
    const now = performance.now();
    for (let first; (first = this.#pending.first) !== undefined && first.time <= now;) {
      const callback = first.callback as () => void;
      this.#remove(first);
      callback();
    }
    this.#setTimer();
  };
}
