import type { Core } from '../semaphore/core.js';
import { Alarm, Clock } from '../support/clock.js';
import { Heap, type HeapNode } from '../support/heap.js';

interface Delay extends HeapNode {
  readonly due: number;
  readonly arrival: number;
  readonly store: () => void;
}

/**
 * A queue's items that are not ready yet. The one timer runs only while a receiver waits, so the queue calls
 * `catchUp` before it looks at what is ready, or adds to it.
 */
export class Delays {
  readonly #ready: Core;
  readonly #heap = new Heap<Delay>((a, b) => (a.due - b.due || a.arrival - b.arrival) < 0);
  readonly #clock = new Clock();
  readonly #alarm = new Alarm(this.#clock, () => this.catchUp());
  #arrivals = 0;

  /** @param ready - Has a permit for each item that can be received. */
  constructor(ready: Core) {
    this.#ready = ready;
    ready.onChange = () => this.#keepAlarm();
  }

  get size(): number {
    return this.#heap.nodes.length;
  }

  /** After `millis`, calls `store` to put an item in its place, and adds its permit. */
  add(millis: number, store: () => void): void {
    this.#heap.add({ due: this.#clock.now() + millis, arrival: this.#arrivals++, store, heapIndex: 0 });
    this.#keepAlarm();
  }

  catchUp(): void {
    const { size } = this;
    if (size === 0) return;
    const now = this.#clock.now();
    for (let next = this.#heap.first; next !== undefined && next.due <= now; next = this.#heap.first) {
      this.#heap.remove(next);
      next.store();
    }
    // All are in place before any is received, so returned items go ahead of fresh ones that are due with them.
    this.#ready.release(size - this.size);
  }

  #keepAlarm(): void {
    const next = this.#ready.waiting > 0 ? this.#heap.first : undefined;
    this.#alarm.set(next?.due ?? Infinity);
  }
}
