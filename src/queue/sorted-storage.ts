import { noElementError } from '../support/buffer-errors.js';
import { Heap, type HeapNode } from '../support/heap.js';
import type { Storage } from './store.js';

interface Entry<T> extends HeapNode {
  readonly element: T;
  readonly arrival: number;
}

/** Storage in the order of a comparator, with ties in order of arrival. */
export class SortedStorage<T> implements Storage<T> {
  readonly #order: (a: Entry<T>, b: Entry<T>) => number;
  readonly #heap = new Heap<Entry<T>>((a, b) => this.#order(a, b) < 0);
  #arrivals = 0;
  #comparing = false;

  constructor(compare: (a: T, b: T) => number) {
    this.#order = (a, b) => {
      this.#comparing = true;
      try {
        return compare(a.element, b.element) || a.arrival - b.arrival;
      } finally {
        this.#comparing = false;
      }
    };
  }

  queue(element: T): void {
    this.#checkNotComparing();
    this.#heap.add({ element, arrival: this.#arrivals++, heapIndex: 0 });
  }

  poll(): T {
    this.#checkNotComparing();
    const first = this.#first();
    this.#heap.remove(first);
    return first.element;
  }

  size(): number {
    return this.#heap.nodes.length;
  }

  peek(): T {
    return this.#first().element;
  }

  toArray(): T[] {
    return [...this.#heap.nodes].sort(this.#order).map((entry) => entry.element);
  }

  // The heap is in the middle of a change, and a second one would overwrite elements.
  #checkNotComparing(): void {
    if (this.#comparing) throw new TypeError('compare must not change its own queue');
  }

  #first(): Entry<T> {
    if (this.#heap.first === undefined) throw noElementError();
    return this.#heap.first;
  }
}
