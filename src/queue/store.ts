import { RingBuffer } from '../support/ring-buffer.js';

/** Where a queue keeps its elements. A method that throws has changed nothing. */
export interface Store<T> {
  readonly size: number;
  push(element: T): void;
  shift(): T;
  shiftMany(count: number): T[];
  peek(): T;
  toArray(): T[];
}

/** The part of a queue that serves as another queue's storage. */
export interface Storage<T> {
  queue(element: T): void;
  poll(): T;
  size(): number;
  peek?(): T;
  toArray?(): T[];
}

/** A store over storage that runs the user's code, and so may throw at any call. */
export class FallibleStore<T> implements Store<T> {
  readonly #storage: Storage<T>;
  // What a bulk read had already removed when the storage threw. It comes out first.
  readonly #removed = new RingBuffer<T>();

  constructor(storage: Storage<T>) {
    this.#storage = storage;
  }

  get size(): number {
    return this.#removed.size + this.#storage.size();
  }

  push(element: T): void {
    this.#storage.queue(element);
  }

  shift(): T {
    return this.#removed.size > 0 ? this.#removed.shift() : this.#storage.poll();
  }

  shiftMany(count: number): T[] {
    while (this.#removed.size < count) this.#removed.push(this.#storage.poll());
    return this.#removed.shiftMany(count);
  }

  peek(): T {
    if (typeof this.#storage.peek !== 'function') throw missingMethod('peek');
    if (this.#removed.size > 0) return this.#removed.peek();
    return this.#storage.peek();
  }

  toArray(): T[] {
    if (typeof this.#storage.toArray !== 'function') throw missingMethod('toArray');
    return [...this.#removed.toArray(), ...this.#storage.toArray()];
  }
}

function missingMethod(name: string): TypeError {
  return new TypeError(`storage has no ${name}() method`);
}
